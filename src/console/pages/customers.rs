//! Customers, and why each has access until then.

use axum::extract::Path;
use maud::{Markup, html};
use serde::Deserialize;

use crate::{
    console::{
        Page,
        layout::Heading,
        search::{Search, Unfiltered},
        session::Visit,
        widgets::*,
    },
    domain::ids::CustomerName,
    http::Problem,
    store::{
        begin_read,
        renewals::search::cards,
        search::{
            Window,
            customers::{self, Customer, Entitlement},
            subscriptions::{self, SubscriptionFilter},
            timeline::{self, EntryKind, TimelineEntry},
        },
    },
};

#[derive(Deserialize)]
pub struct Filter {
    q: Option<CustomerName>,
}

pub async fn list(visit: Visit, search: Search<Filter>) -> Page {
    let known_as = search.filter.q.as_ref().map(CustomerName::as_str);
    let mut found =
        customers::list(&mut begin_read(&visit.app.pool).await?, search.scope(), known_as, search.window()).await?;
    let pager = search.paginate(&mut found, |row| row.id.0);
    let rows =
        table(&["Customer", "E-mail", "Service", "Plan", "Access", "Until"], &found, "No customer matches.", |row| {
            html! {
                td { (customer(&row.service, &row.name)) }
                td { (maybe(row.email.as_ref())) }
                td.muted { (row.service) }
                td { (maybe(row.plan.as_ref())) }
                td { (access(row.access)) }
                td { (maybe(row.until.map(instant))) }
            }
        });
    let filters = search.form(&[search.text("Id, provider's id or e-mail", "q")]);
    let heading = Heading::new("Customers", "Who has paid, and until when.");
    visit.page(heading, html! { (filters) section.card { (rows) } (pager) }).await
}

fn access(paid: bool) -> Markup {
    badge(if paid { "access" } else { "no access" })
}

pub async fn show(visit: Visit, Path(id): Path<String>, search: Search<Unfiltered>) -> Page {
    let (service, name) = (search.scope().cloned().unwrap_or_default(), super::parse::<CustomerName>("customer", &id)?);
    let mut tx = begin_read(&visit.app.pool).await?;
    let found =
        customers::get(&mut *tx, &service, &name).await?.zip(customers::entitlement(&mut *tx, &service, &name).await?);
    let (customer, entitlement) = found.ok_or_else(|| Problem::not_found("customer", &id))?;
    let mut entries = timeline::list(&mut tx, &service, &name, search.window()).await?;
    let cards = cards(&mut tx, &service, &name, None, Window::first(20)).await?;
    let theirs = SubscriptionFilter { customer: Some(name), ..SubscriptionFilter::default() };
    let subscriptions = subscriptions::list(&mut tx, Some(&service), &theirs, Window::first(20)).await?;
    drop(tx);

    let pager = search.paginate(&mut entries, |entry| entry.position);
    let subscriptions = table(&["Plan", "Status", "Period ends"], &subscriptions, "There are none.", |row| {
        html! {
            td { a href={ "/console/subscriptions/" (row.id) } { (row.plan.as_deref().unwrap_or("No plan")) } }
            td { (badge(row.status)) }
            td { (maybe(row.current_period_end.map(instant))) }
        }
    });
    let content = html! {
        div.columns {
            div { (card("Timeline", html! {}, history(&entries))) (pager) }
            div {
                (particulars(&customer, &entitlement))
                (card("Subscriptions", html! {}, subscriptions))
                (super::billing::cards(&visit, &service, &cards))
            }
        }
    };
    let subtitle = html! {
        @match entitlement.plan.as_ref().zip(entitlement.until) {
            Some((plan, until)) => { "Has " strong { (plan) } " until " strong { (instant(until)) } "." },
            None => "Has no paid access.",
        }
    };
    visit
        .page(Heading { title: customer.id, mark: access(entitlement.access), subtitle, ..Heading::default() }, content)
        .await
}

fn particulars(customer: &Customer, entitlement: &Entitlement) -> Markup {
    let mut rows = vec![
        ("Plan", maybe(entitlement.plan.as_ref())),
        ("With grace, until", maybe(entitlement.access_until.map(instant))),
        ("E-mail", maybe(customer.email.as_ref())),
        ("Service", html! { (customer.service) }),
    ];
    rows.extend(customer.all_provider_ids.iter().map(|(provider, ids)| (provider.as_str(), code(ids.join(", ")))));
    card("Details", html! { @if customer.provisional { (badge("provisional")) } }, facts(&rows))
}

pub fn history(entries: &[TimelineEntry]) -> Markup {
    html! {
        @if entries.is_empty() { p.empty { "Nothing has happened yet." } }
        ol.timeline {
            @for entry in entries {
                li class=(entry.kind) {
                    div {
                        p { (entry.summary) }
                        small {
                            span.kind { (entry.kind) }
                            @if let Some(reference) = &entry.reference { " · " a href=[address(entry)] { (code(reference)) } }
                        }
                    }
                    (badge(&entry.status))
                    span.muted { (instant(entry.at)) }
                }
            }
        }
    }
}

fn address(entry: &TimelineEntry) -> Option<String> {
    let id = entry.id?;
    Some(if entry.kind == EntryKind::Event {
        format!("/console/events/{id}")
    } else {
        format!("/console/payments?id={id}")
    })
}
