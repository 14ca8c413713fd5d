//! Endpoints and their deliveries, and one delivery with its attempts.

use axum::extract::Path;
use maud::{Markup, html};

use crate::{
    console::{Page, json, layout::Heading, search::Search, session::Visit, widgets::*},
    domain::delivery::{Attempt, DeliveryStatus},
    http::Problem,
    store::{
        begin_read,
        outbox::{
            backlog::{self, EndpointState},
            search::{self, DeliveryDetail, DeliveryFilter},
        },
    },
};

pub async fn list(visit: Visit, search: Search<DeliveryFilter>) -> Page {
    let mut tx = begin_read(&visit.app.pool).await?;
    let endpoints = backlog::endpoints(&mut tx, search.scope()).await?;
    let mut found = search::list(&mut tx, search.scope(), &search.filter, search.window()).await?;
    drop(tx);

    let pager = search.paginate(&mut found, |delivery| delivery.id.0);
    let filters = search.form(&[
        search.text("Customer or subscription id", "aggregate_id"),
        search.text("Event type", "event_type"),
        search.choice("Endpoint", "endpoint", endpoints.iter().map(|endpoint| &endpoint.name)),
        search.choice("Status", "status", DeliveryStatus::ALL),
    ]);
    let columns = ["Event", "About", "Endpoint", "Status", "Attempts", "Error", "Queued"];
    let rows = table(&columns, &found, "No delivery matches.", |delivery| {
        html! {
            td { a href={ "/console/deliveries/" (delivery.id) } { (delivery.event_type) } }
            td { (code(&delivery.aggregate_id)) small { " #" (delivery.sequence) } }
            td.muted { (delivery.endpoint) }
            td { (badge(delivery.status)) }
            td { (delivery.attempts) }
            td title=[&delivery.error_message] { (maybe(delivery.error_code.as_ref().map(code))) }
            td { (moment(delivery.queued_at)) }
        }
    });
    let columns = ["Endpoint", "State", "Undelivered", "Retrying", "Oldest", ""];
    let endpoints = table(&columns, &endpoints, "The configuration has no [endpoints].", |each| endpoint(&visit, each));
    let content = html! { section.card { (endpoints) } (filters) section.card { (rows) } (pager) };
    visit.page(Heading::new("Deliveries", "What your application has been told."), content).await
}

fn endpoint(visit: &Visit, endpoint: &EndpointState) -> Markup {
    let name = endpoint.name.as_str();
    let state = match (endpoint.paused_until, endpoint.consecutive_failures) {
        (Some(_), _) => "paused",
        (None, 0) => "ok",
        (None, _) => "failing",
    };
    let range = html! {
        label { "From (UTC)" input type="datetime-local" name="since" required; }
        label { "Until (UTC), if not to the present" input type="datetime-local" name="until"; }
    };
    html! {
        td { strong { (name) } }
        td { (badge(state)) }
        td { (number(endpoint.undelivered)) }
        td { (number(endpoint.failing)) }
        td.muted { (maybe(endpoint.oldest_undelivered_at.map(ago))) }
        td {
            div.actions {
                (visit.offer("Replay", format!("endpoints/{name}/replay"), "Events queued again")
                    .dialog(&format!("Sends {name} the events of this time again, with the ids that they had."), range))
                (visit.offer("Requeue failed", "deliveries/requeue", "Deliveries requeued").with("endpoint", name)
                    .dialog(&format!("Every retrying or dead delivery to {name} is sent again now."), html! {}))
            }
        }
    }
}

pub async fn show(visit: Visit, Path(id): Path<String>) -> Page {
    let found = search::get(&mut begin_read(&visit.app.pool).await?, None, super::parse("delivery", &id)?).await?;
    let DeliveryDetail { delivery, payload, history } = found.ok_or_else(|| Problem::not_found("delivery", &id))?;
    let failed = matches!(delivery.status, DeliveryStatus::Retrying | DeliveryStatus::Dead);
    let particulars = [
        ("About", html! { span.muted { (delivery.aggregate_type) } " " (code(&delivery.aggregate_id)) }),
        ("Sequence", html! { (delivery.sequence) }),
        ("Occurred", moment(delivery.occurred_at)),
        ("Next attempt", maybe(delivery.next_attempt_at.map(moment))),
        ("Finished", maybe(delivery.finished_at.map(moment))),
        ("webhook-id", code(delivery.event_id)),
        ("Id", code(delivery.id)),
    ];
    let content = html! {
        @if let Some(error_code) = delivery.error_code.as_ref().filter(|_| failed) {
            (diagnosis(error_code, delivery.error_message.as_deref().unwrap_or_default()))
        }
        div.columns {
            div { (card("Payload", html! {}, json::view(payload.0.get()))) (sendings(&history)) }
            div { (card("Details", html! {}, facts(&particulars))) }
        }
    };
    let requeue = visit.offer("Requeue", format!("deliveries/{}/requeue", delivery.id), "The delivery was requeued");
    let heading = Heading {
        title: delivery.event_type.clone(),
        mark: badge(delivery.status),
        subtitle: html! { "To " (delivery.endpoint) ", queued " (ago(delivery.queued_at)) },
        actions: html! { @if failed { (requeue.primary().button()) } },
        refresh: (delivery.status == DeliveryStatus::Pending).then_some(1),
    };
    visit.page(heading, content).await
}

fn sendings(history: &[Attempt]) -> Markup {
    let rows = table(&["Time", "Reply", "Took", "Outcome"], history, "It has not been sent yet.", |attempt| {
        html! {
            td { (moment(attempt.at)) }
            td { (maybe(attempt.http_status)) }
            td.muted { (attempt.duration_ms) " ms" }
            td.prose { @match &attempt.error_message { Some(message) => (message), None => (badge("delivered")) } }
        }
    });
    card("Attempts", html! {}, rows)
}
