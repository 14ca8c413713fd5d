//! The list of payments.

use maud::html;

use crate::{
    console::{Page, layout::Heading, search::Search, session::Visit, widgets::*},
    domain::{money::Amount, payment::PaymentStatus},
    store::{
        begin_read,
        search::payments::{self, PaymentFilter},
    },
};

pub async fn list(visit: Visit, search: Search<PaymentFilter>) -> Page {
    let mut found =
        payments::list(&mut begin_read(&visit.app.pool).await?, search.scope(), &search.filter, search.window())
            .await?;
    let pager = search.paginate(&mut found, |payment| payment.id.0);
    let filters = search.form(&[
        search.text("Provider's id", "external_payment_id"),
        search.text("Customer", "customer"),
        search.choice("Provider", "provider", visit.app.config().providers.keys()),
        search.choice("Status", "status", PaymentStatus::ALL),
    ]);
    let columns = ["Payment", "Provider", "Customer", "Amount", "Refunded", "Plan", "Status", "Paid"];
    let rows = table(&columns, &found, "No payment matches.", |payment| {
        html! {
            td { a href=(link("events", &[("q", &payment.id.to_string())])) title="Its events" { (code(&payment.external_payment_id)) } }
            td.muted { (payment.provider) }
            td { (maybe(payment.customer.as_ref().map(|name| customer(&payment.service, name)))) }
            td { (money(payment.amount, payment.currency)) }
            td { (money(Some(payment.refunded_amount).filter(|&amount| amount > Amount::ZERO), payment.currency)) }
            td { @match &payment.hold { Some(hold) => span.warn { (code(hold)) }, None => (maybe(payment.plan.as_ref())) } }
            td { (badge(payment.status)) @if payment.partial { " " (badge("partial")) } }
            td.muted { (maybe(payment.paid_at.map(instant))) }
        }
    });
    let heading = Heading::new("Payments", "Each counted once, however many events describe it.");
    visit.page(heading, html! { (filters) section.card { (rows) } (pager) }).await
}
