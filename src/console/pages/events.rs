//! The list of events, and requeueing what it shows.

use maud::html;

use crate::{
    billing::operator::{self, Bulk},
    console::{Page, layout::Heading, search::Search, session::Visit, widgets::*},
    store::{
        begin_read,
        events::EventStatus,
        search::{
            Window, customers,
            events::{self, EventFilter},
        },
    },
};

pub async fn list(visit: Visit, search: Search<EventFilter>) -> Page {
    let mut tx = begin_read(&visit.app.pool).await?;
    let mut events = events::list(&mut tx, search.scope(), &search.filter, search.window()).await?;
    let named = match &search.filter.q {
        Some(text) => customers::list(&mut tx, search.scope(), Some(text.as_str()), Window::first(5)).await?,
        None => Vec::new(),
    };
    drop(tx);

    let pager = search.paginate(&mut events, |event| event.id.0);
    let filters = search.form(&[
        search.text("Any id or e-mail", "q"),
        search.choice("Provider", "provider", visit.app.config().providers.keys()),
        search.choice("Status", "status", EventStatus::ALL),
        search.text("Error code", "error_code"),
        search.time("Since", "since"),
        search.time("Until", "until"),
    ]);
    let columns = ["Event", "Type", "Provider", "Customer", "Status", "Error", "Received"];
    let rows = table(&columns, &events, "No event matches.", |event| {
        html! {
            td { a href={ "/console/events/" (event.id) } { (code(&event.event_id)) } }
            td { (event.event_type) }
            td.muted { (event.provider) }
            td { (maybe(event.customer.as_ref().map(|name| customer(&event.service, name)))) }
            td { (badge(event.status)) }
            td title=[&event.error_message] { (maybe(event.error_code.as_ref().map(code))) }
            td { (moment(event.received_at)) }
        }
    });
    let can_requeue = events.iter().any(|event| event.status == EventStatus::Failed)
        || (search.filter.status == Some(EventStatus::Ignored) && !events.is_empty());
    let actions = html! { @if can_requeue { a.button href={ "/console/events/requeue?" (search.query()) } { "Requeue these…" } } };
    let content = html! {
        (filters)
        @for found in &named { p.notice { "See the timeline of customer " (customer(&found.service, &found.name)) "." } }
        section.card { (rows) }
        (pager)
    };
    visit.page(Heading { actions, ..Heading::new("Events", "Every verified webhook, newest first.") }, content).await
}

/// Counts first.
pub async fn confirm_requeue(visit: Visit, search: Search<EventFilter>) -> Page {
    let status = search.filter.status.unwrap_or(EventStatus::Failed);
    let (filter, count) =
        (EventFilter { status: Some(status), ..search.filter.clone() }, Bulk { dry_run: true, progress: None });
    let tally = operator::events::requeue_all(&visit.app, search.scope(), &filter, &visit.operator, &count).await?;

    let back = format!("/console/events?{}", search.query());
    let path = format!("events/requeue?service={}", search.scope().map_or("", |service| service.as_str()));
    let filters = search.given.iter().filter(|(name, _)| name != "service" && name != "status");
    let offer =
        visit.offer("Requeue them", path, "Events requeued").primary().then_to(&back).with("status", status.as_str());
    let offer = filters.fold(offer, |offer, (name, value)| offer.with(name, value));
    let content = html! {
        section.card.stack.padded {
            h2 { (number(tally.changed.cast_signed())) " " (status) @if tally.changed == 1 { " event matches" } @else { " events match" } }
            @if !search.given.is_empty() { p { @for (name, value) in &search.given { (code(format!("{name}={value}"))) " " } } }
            p.muted { "They are tried again behind any new events. A payment that has already counted does not count twice." }
            div.actions { (offer.button()) a.button href=(back) { "Back" } }
        }
    };
    visit.page(Heading::new("Requeue events", "Nothing has been done yet."), content).await
}
