//! One event: why it failed, what it did, and what it carried.

use axum::extract::Path;
use maud::{Markup, html};

use crate::{
    console::{Page, action::ask_reason, json, layout::Heading, session::Visit, widgets::*},
    domain::problem::ProblemCode,
    http::Problem,
    store::{
        begin_read,
        events::EventStatus,
        search::event_detail::{self, Effects, EventDetail},
    },
};

pub async fn show(visit: Visit, Path(id): Path<String>) -> Page {
    let found = event_detail::get(&mut begin_read(&visit.app.pool).await?, None, super::parse("event", &id)?).await?;
    let detail = found.ok_or_else(|| Problem::not_found("event", &id))?;
    let event = &detail.event;
    let content = html! {
        @if let Some((error_code, message)) = event.error_code.as_ref().zip(event.error_message.as_ref()) {
            @match event.status {
                EventStatus::Failed => (diagnosis(error_code, message)),
                EventStatus::Ignored => p.notice { (code(error_code)) " " (sentence(message)) },
                _ => {},
            }
        }
        div.columns {
            div {
                (body(&detail))
                @if !detail.history.is_empty() { (attempts(&detail.history)) }
                @if !detail.dead_letters.is_empty() {
                    (card("Dead letters", html! {}, super::dead_letters::resolutions(&detail.dead_letters)))
                }
            }
            div { (effects(&detail.effects)) (particulars(&detail)) }
        }
    };
    let heading = Heading {
        title: event.event_type.clone(),
        mark: badge(event.status),
        subtitle: html! { (code(&event.event_id)) " from " (event.provider) ", " (ago(event.received_at)) },
        actions: actions(&visit, &detail),
        refresh: (event.status == EventStatus::Received).then_some(1),
    };
    visit.page(heading, content).await
}

fn actions(visit: &Visit, EventDetail { event, effects, .. }: &EventDetail) -> Markup {
    let offer = |label, verb: &str, done| visit.offer(label, format!("events/{}/{verb}", event.id), done);
    let mismatch = Some(ProblemCode::AmountMismatch.as_str());
    let acceptable = event.error_code.as_deref() == mismatch
        && effects.payment.as_ref().and_then(|it| it.hold.as_deref()) == mismatch;
    html! {
        @if event.status == EventStatus::Failed {
            (offer("Discard", "discard", "The event was discarded").dangerous()
                .dialog("The event becomes ignored and is not tried again. Its payment stays on record.", ask_reason()))
            @if acceptable {
                (offer("Accept amount", "accept", "The amount was accepted")
                    .dialog("The payment grants its plan as though the amount were the plan's.", ask_reason()))
            }
        }
        @if matches!(event.status, EventStatus::Failed | EventStatus::Ignored) {
            (offer("Requeue", "requeue", "The event was requeued").primary().button())
        }
    }
}

fn body(detail: &EventDetail) -> Markup {
    let content = match (&detail.body, &detail.body_base64) {
        (Some(text), _) => json::view(text),
        (None, Some(encoded)) => html! { p.empty { "It is not text. In base64:" } pre { (encoded) } },
        (None, None) => html! { p.empty { "It is older than the retention period, and has been removed." } },
    };
    card(
        "Body",
        html! {},
        html! { (content) details { summary { "Headers" } (json::view(&detail.headers.to_string())) } },
    )
}

fn effects(Effects { payment, grant, subscription }: &Effects) -> Markup {
    let mut rows = Vec::new();
    if let Some(payment) = payment {
        let address = link("payments", &[("id", &payment.id.to_string())]);
        rows.push((
            "Payment",
            html! { a href=(address) { (money(payment.amount, payment.currency)) } " " (badge(payment.status)) },
        ));
        rows.extend(payment.hold.as_ref().map(|hold| ("On hold for", code(hold))));
    }
    rows.extend(grant.as_ref().map(|grant| match grant.paid_through.filter(|_| !grant.withdrawn) {
        Some(end) => ("Grant", html! { (grant.plan) " until " (instant(end)) }),
        None => ("Grant", html! { (grant.plan) " " (badge("withdrawn")) }),
    }));
    if let Some(subscription) = subscription {
        let plan = subscription.plan.as_deref().unwrap_or("No plan");
        rows.push(("Subscription", html! { a href={ "/console/subscriptions/" (subscription.id) } { (plan) } " " (badge(subscription.status)) }));
    }
    card(
        "Effects",
        html! {},
        if rows.is_empty() {
            html! { p.empty { "It concerns no payment or subscription." } }
        } else {
            facts(&rows)
        },
    )
}

fn particulars(EventDetail { event, request_id, trace_id, .. }: &EventDetail) -> Markup {
    let rows = [
        ("Customer", maybe(event.customer.as_ref().map(|name| customer(&event.service, name)))),
        ("Received", moment(event.received_at)),
        ("Attempts", html! { (event.attempts) }),
        ("Next attempt", maybe(event.next_attempt_at.map(moment))),
        ("Service", html! { (event.service) }),
        ("Id", code(event.id)),
        ("Request id", code(request_id)),
        ("Trace id", code(trace_id)),
    ];
    card("Details", html! {}, facts(&rows))
}
