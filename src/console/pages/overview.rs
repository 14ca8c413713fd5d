//! The overview: what is waiting, what has failed, and how much is coming in.

use chrono::{TimeDelta, Utc};
use hookkeeper_jobs::queue::{self, Backlog};
use maud::{Markup, html};
use serde::Deserialize;

use crate::{
    console::{Page, chart, layout::Heading, search::Search, session::Visit, widgets::*},
    store::{
        begin_read,
        events::EventStatus,
        operator::throughput,
        search::{
            Window,
            counts::{self, Cause},
            events::{self, Event, EventFilter},
        },
    },
};

#[derive(Deserialize)]
pub struct Range {
    #[serde(default)]
    day: bool,
}

pub async fn show(visit: Visit, search: Search<Range>) -> Page {
    let day = search.filter.day;
    let (range, unit, minutes, count) = if day { ("24 hours", "half hour", 30, 48) } else { ("hour", "minute", 1, 60) };
    let backlogs = queue::backlogs(&visit.app.pool).await?;
    let mut tx = begin_read(&visit.app.pool).await?;
    let bars = throughput::bars(&mut tx, TimeDelta::minutes(minutes), count).await?;
    let (waiting, waiting_since) = counts::events(&mut tx, EventStatus::Received).await?;
    let (failed, failed_since) = counts::events(&mut tx, EventStatus::Failed).await?;
    let causes = counts::causes(&mut tx).await?;
    let latest = events::list(&mut tx, None, &EventFilter::default(), Window::first(6)).await?;
    drop(tx);

    let (received, peak) = bars.iter().fold((0, 0), |(sum, peak), bar| (sum + bar.received, bar.received.max(peak)));
    let letters = causes.iter().map(|cause| cause.count).sum();
    let oldest = |since: Option<_>, otherwise: &str| {
        since.map_or(otherwise.to_owned(), |since| format!("The oldest came {} ago", duration(Utc::now() - since)))
    };
    let letters_note = match causes.len() {
        0 => "Nothing needs you".to_owned(),
        1 => "All from one cause".to_owned(),
        count => format!("From {count} causes"),
    };
    let legend = html! {
        div.legend { span.received { "Received" } span.failed { "Still failed" } }
        nav.switch aria-label="Range" {
            a href="/console" aria-current=[(!day).then_some("true")] { "1 hour" }
            a href="/console?day=true" aria-current=[day.then_some("true")] { "24 hours" }
        }
    };
    let content = html! {
        div.tiles {
            (tile("events", &format!("Received in the last {range}"), number(received), "", &format!("At most {} in one {unit}", number(peak))))
            (tile("events?status=received", "Backlog", capped(waiting), "", &oldest(waiting_since, "Every event has been tried")))
            (tile("events?status=failed", "Failed events", capped(failed), if failed > 0 { "warn" } else { "" }, &oldest(failed_since, "None")))
            (tile("dead-letters", "Dead letters", capped(letters), if letters > 0 { "bad" } else { "" }, &letters_note))
        }
        (card(&format!("Events per {unit}"), legend, html! { div.scroll.from-end { (chart::throughput(&bars, if day { 180 } else { 10 })) } }))
        div.columns {
            div { (latest_events(&latest)) }
            div { (needing_attention(&causes)) (queues(&backlogs)) }
        }
    };
    visit
        .page(
            Heading { refresh: Some(30), ..Heading::new("Overview", "What is coming in, and what needs you.") },
            content,
        )
        .await
}

fn tile(path: &str, label: &str, figure: String, tone: &str, note: &str) -> Markup {
    html! { a.card.tile href={ "/console/" (path) } { span { (label) } strong class=(tone) { (figure) } small { (note) } } }
}

fn latest_events(events: &[Event]) -> Markup {
    let empty = "No webhook has come yet. Try one with: hookkeeper send";
    let rows = table(&["Event", "Provider", "Customer", "Status", "Received"], events, empty, |event| {
        html! {
            td { a href={ "/console/events/" (event.id) } { (event.event_type) } }
            td.muted { (event.provider) }
            td { (maybe(event.customer.as_ref())) }
            td { (badge(event.status)) }
            td.muted { (ago(event.received_at)) }
        }
    });
    card("Latest events", html! { a href="/console/events" { "All events" } }, rows)
}

fn needing_attention(causes: &[Cause]) -> Markup {
    let rows = table(&["Cause", "Job", "Open"], &causes[..causes.len().min(5)], "There are none.", |cause| {
        html! {
            td { a href=(super::dead_letters::address_of(cause)) { (code(&cause.error_code)) } }
            td.muted { (cause.job_type) }
            td { (capped(cause.count)) }
        }
    });
    card("Dead letters", html! { a href="/console/dead-letters" { "Resolve" } }, rows)
}

fn queues(backlogs: &[Backlog]) -> Markup {
    let rows = table(&["Job", "Due", "Oldest"], backlogs, "Every queue is empty.", |backlog| {
        html! {
            td { (backlog.job_type) }
            td { (number(backlog.depth)) }
            td.muted { (duration(TimeDelta::from_std(backlog.oldest).unwrap_or_default())) }
        }
    });
    card("Queues", html! {}, rows)
}
