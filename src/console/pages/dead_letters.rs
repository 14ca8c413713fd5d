//! Dead letters, grouped by cause, and one in full.

use axum::extract::Path;
use hookkeeper_jobs::{Job, types::outbox::Deliver};
use maud::{Markup, html};

use crate::{
    console::{Page, action::ask_reason, json, layout::Heading, search::Search, session::Visit, widgets::*},
    domain::delivery::DeliveryId,
    http::Problem,
    store::{
        begin_read,
        search::{
            counts::{self, Cause},
            dead_letters::{self, DeadLetter, DeadLetterDetail, DeadLetterFilter, LetterStatus},
        },
    },
};

pub fn address_of(cause: &Cause) -> String {
    link("dead-letters", &[("job_type", &cause.job_type), ("error_code", &cause.error_code)])
}

pub async fn list(visit: Visit, search: Search<DeadLetterFilter>) -> Page {
    let filter = &search.filter;
    let open = filter.status.is_none_or(|status| status == LetterStatus::Open);
    let mut tx = begin_read(&visit.app.pool).await?;
    let mut causes = if open { counts::causes(&mut tx).await? } else { Vec::new() };
    let mut letters = dead_letters::list(&mut tx, search.scope(), filter, search.window()).await?;
    drop(tx);
    causes.retain(|cause| {
        filter.job_type.as_ref().is_none_or(|wanted| wanted.as_str() == cause.job_type)
            && filter.error_code.as_ref().is_none_or(|wanted| wanted.as_str() == cause.error_code)
    });

    let pager = search.paginate(&mut letters, |letter| letter.id.0);
    let empty = if open { "There are no dead letters. Nothing needs you." } else { "None has been resolved." };
    let rows = table(&["About", "Job", "Error", "Message", "Attempts", "Status", "Filed"], &letters, empty, |letter| {
        html! {
            td {
                a href=(page_of_subject(letter).unwrap_or_else(|| format!("/console/dead-letters/{}", letter.id))) {
                    (code(letter.event_id.as_ref().unwrap_or(&letter.subject)))
                }
            }
            td.muted { (letter.job_type) }
            td { (code(&letter.error_code)) }
            td title=(letter.error_message) { (letter.error_message) }
            td { (letter.attempts) }
            td { a href={ "/console/dead-letters/" (letter.id) } title=[&letter.resolved_by] { (status(letter)) } }
            td.muted { (ago(letter.created_at)) }
        }
    });
    let content = html! {
        @if !causes.is_empty() { (card("By cause", html! {}, html! { @for each in &causes { (cause(&visit, each)) } })) }
        section.card { (rows) }
        (pager)
    };
    let actions = html! {
        nav.switch aria-label="Status" {
            a href="/console/dead-letters" aria-current=[open.then_some("true")] { "Open" }
            a href="/console/dead-letters?status=resolved" aria-current=[(!open).then_some("true")] { "Resolved" }
        }
    };
    visit
        .page(
            Heading { actions, ..Heading::new("Dead letters", "Work that will not be tried again until you say so.") },
            content,
        )
        .await
}

fn cause(visit: &Visit, cause: &Cause) -> Markup {
    let offer = |label, verb: &str, done| {
        let offer = visit.offer(label, format!("dead-letters/{verb}"), done);
        offer.with("job_type", &cause.job_type).with("error_code", &cause.error_code)
    };
    let these = format!("This is every open {} dead letter: {} now.", cause.error_code, capped(cause.count));
    html! {
        div.cause {
            strong.bad { (capped(cause.count)) }
            div {
                h3 { a href=(address_of(cause)) { (code(&cause.error_code)) } small { " in " (cause.job_type) ", last " (ago(cause.latest)) } }
                p { (sentence(&cause.error_message)) }
                @if let Some(advice) = advice(&cause.error_code) { p.muted { (advice) } }
            }
            div.actions {
                (offer("Discard all", "discard", "Dead letters discarded").dangerous()
                    .dialog(&format!("{these} Their work will not be done."), ask_reason()))
                (offer("Requeue all", "requeue", "Dead letters requeued").primary()
                    .dialog(&format!("{these} They run again, behind any new work."), html! {}))
            }
        }
    }
}

/// The page of what the job is about, if it has one. A delivery's may have gone to the archive since it was resolved.
fn page_of_subject(letter: &DeadLetter) -> Option<String> {
    let is_delivery = letter.job_type == Deliver::TYPE && letter.resolution.is_none();
    let delivery = letter.subject.parse::<DeliveryId>().ok().filter(|_| is_delivery);
    letter.event.map(|id| format!("/console/events/{id}")).or(delivery.map(|id| format!("/console/deliveries/{id}")))
}

fn status(letter: &DeadLetter) -> Markup {
    badge(letter.resolution.map_or("open", |resolution| resolution.as_str()))
}

/// What became of each letter.
pub fn resolutions(letters: &[DeadLetter]) -> Markup {
    table(&["Filed", "Status", "By", "Resolved", "Reason"], letters, "", |letter| {
        html! {
            td { a href={ "/console/dead-letters/" (letter.id) } { (letter.created_at.format("%F %T")) } }
            td { (status(letter)) }
            td { (maybe(letter.resolved_by.as_ref())) }
            td.muted { (maybe(letter.resolved_at.map(ago))) }
            td.prose { (maybe(letter.reason.as_ref())) }
        }
    })
}

pub async fn show(visit: Visit, Path(id): Path<String>) -> Page {
    let found =
        dead_letters::get(&mut begin_read(&visit.app.pool).await?, None, super::parse("dead_letter", &id)?).await?;
    let DeadLetterDetail { letter, history, job } = found.ok_or_else(|| Problem::not_found("dead_letter", &id))?;
    let offer = |label, verb: &str, done| visit.offer(label, format!("dead-letters/{}/{verb}", letter.id), done);
    let actions = html! {
        @if letter.resolution.is_none() {
            (offer("Discard", "discard", "The dead letter was discarded").dangerous().dialog("Its work will not be done.", ask_reason()))
            (offer("Requeue", "requeue", "The dead letter was requeued").primary().button())
        }
    };
    let particulars = [
        ("About", html! { a href=[page_of_subject(&letter)] { (code(&letter.subject)) } }),
        ("Service", maybe(letter.service.as_ref().map(|service| service.as_str()))),
        ("Attempts", html! { (letter.attempts) }),
        ("Filed", moment(letter.created_at)),
        ("Resolved", maybe(letter.resolved_at.map(moment))),
        ("Resolved by", maybe(letter.resolved_by.as_ref())),
        ("Reason", maybe(letter.reason.as_ref())),
    ];
    let content = html! {
        (diagnosis(&letter.error_code, &letter.error_message))
        div.columns {
            div { (attempts(&history)) (card("Job", html! {}, json::view(&job))) }
            div { (card("Details", html! {}, facts(&particulars))) }
        }
    };
    let title = format!("Dead {} job", letter.job_type);
    visit
        .page(Heading { title, mark: status(&letter), subtitle: code(letter.id), actions, refresh: None }, content)
        .await
}
