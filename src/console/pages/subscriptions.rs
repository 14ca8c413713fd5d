//! Subscriptions.

use axum::extract::Path;
use maud::{Markup, html};

use super::{billing, customers};
use crate::{
    console::{Page, layout::Heading, search::Search, session::Visit, widgets::*},
    domain::subscription::SubscriptionStatus,
    http::Problem,
    store::{
        begin_read,
        renewals::search::{ChargeFilter, cards, charges},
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
    let cards = cards(&mut tx, &service, &name, None, Window::first(20)).await?;
    let theirs = ChargeFilter { customer: Some(name), status: None };
    let mut charges = charges(&mut tx, Some(&service), &theirs, Window::first(12)).await?;
    drop(tx);
    charges.retain(|charge| charge.subscription_id == Some(subscription.id));
    entries.retain(|entry| entry.subscription_id == Some(subscription.id));

    let owner = customer(&service, &subscription.customer);
    let content = html! {
        @if let Some(reason) = &subscription.hold_reason { p.notice.warn { "On hold: " (reason) } }
        div.columns {
            div { (billing::charges(&charges)) (card("Recent history", html! {}, customers::history(&entries))) }
            div { (particulars(&subscription)) }
        }
    };
    let heading = Heading {
        title: subscription.plan.clone().unwrap_or_else(|| "Subscription".to_owned()),
        mark: badge(subscription.status),
        subtitle: html! { "A subscription of " (owner) ", billed by the " (subscription.billed_by) "." },
        actions: billing::actions(&visit, &service, &subscription, &cards),
        refresh: None,
    };
    visit.page(heading, content).await
}

fn particulars(subscription: &Subscription) -> Markup {
    let mut rows = vec![
        ("Period starts", maybe(subscription.current_period_start.map(instant))),
        ("Period ends", maybe(subscription.current_period_end.map(instant))),
        ("Next billing", maybe(subscription.next_billing_at.map(instant))),
    ];
    rows.extend(subscription.next_plan.as_ref().map(|plan| ("Next plan", html! { (plan) })));
    rows.extend(
        subscription
            .card
            .as_ref()
            .map(|card| ("Card", html! { (code(&card.face.masked_number)) " " (badge(card.status)) })),
    );
    rows.extend((subscription.retry_count > 0).then(|| ("Declines", html! { (subscription.retry_count) })));
    rows.push(("Provider", html! { (subscription.provider) }));
    rows.extend(subscription.external_id.as_ref().map(|id| ("Provider's id", code(id))));
    rows.push(("Id", code(subscription.id)));
    card("Details", html! {}, facts(&rows))
}
