//! Subscriptions.

use axum::extract::Path;
use maud::{Markup, html};

use crate::{
    console::{Page, layout::Heading, search::Search, session::Visit, widgets::*},
    domain::subscription::SubscriptionStatus,
    http::Problem,
    store::{
        begin_read,
        search::{
            Window,
            subscriptions::{self, Subscription, SubscriptionFilter},
            timeline,
        },
    },
};

pub async fn list(visit: Visit, search: Search<SubscriptionFilter>) -> Page {
    let mut found =
        subscriptions::list(&mut begin_read(&visit.app.pool).await?, search.scope(), &search.filter, search.window())
            .await?;
    let pager = search.paginate(&mut found, |subscription| subscription.id.0);
    let filters = search.form(&[
        search.text("Customer", "customer"),
        search.text("Provider's id", "external_id"),
        search.choice("Status", "status", SubscriptionStatus::ALL),
    ]);
    let columns = ["Plan", "Customer", "Provider", "Billed by", "Status", "Period ends", "Next billing"];
    let rows = table(&columns, &found, "No subscription matches.", |row| {
        html! {
            td { a href={ "/console/subscriptions/" (row.id) } { (row.plan.as_deref().unwrap_or("No plan")) } }
            td { (customer(&row.service, &row.customer)) }
            td.muted { (row.provider) }
            td.muted { (row.billed_by) }
            td { (badge(row.status)) }
            td { (maybe(row.current_period_end.map(instant))) }
            td.muted { (maybe(row.next_billing_at.map(instant))) }
        }
    });
    let heading = Heading::new("Subscriptions", "Billed by a provider, or by the gateway on a stored card.");
    visit.page(heading, html! { (filters) section.card { (rows) } (pager) }).await
}

pub async fn show(visit: Visit, Path(id): Path<String>) -> Page {
    let mut tx = begin_read(&visit.app.pool).await?;
    let found = subscriptions::get(&mut tx, None, super::parse("subscription", &id)?).await?;
    let subscription = found.ok_or_else(|| Problem::not_found("subscription", &id))?;
    let (service, name) =
        (super::parse("service", &subscription.service)?, super::parse("customer", &subscription.customer)?);
    let mut entries = timeline::list(&mut tx, &service, &name, Window::first(100)).await?;
    drop(tx);
    entries.retain(|entry| entry.subscription_id == Some(subscription.id));

    let owner = customer(&service, &subscription.customer);
    let content = html! {
        div.columns {
            div { (card("Recent history", html! {}, super::customers::history(&entries))) }
            div { (particulars(&subscription)) }
        }
    };
    let heading = Heading {
        title: subscription.plan.clone().unwrap_or_else(|| "Subscription".to_owned()),
        mark: badge(subscription.status),
        subtitle: html! { "A subscription of " (owner) ", billed by the " (subscription.billed_by) "." },
        ..Heading::default()
    };
    visit.page(heading, content).await
}

fn particulars(subscription: &Subscription) -> Markup {
    let rows = [
        ("Period starts", maybe(subscription.current_period_start.map(instant))),
        ("Period ends", maybe(subscription.current_period_end.map(instant))),
        ("With grace, until", maybe(subscription.access_until.map(instant))),
        ("Next billing", maybe(subscription.next_billing_at.map(instant))),
        ("Retries", html! { (subscription.retry_count) }),
        ("Provider", html! { (subscription.provider) " " (maybe(subscription.external_id.as_ref().map(code))) }),
        ("Id", code(subscription.id)),
    ];
    card("Details", html! {}, facts(&rows))
}
