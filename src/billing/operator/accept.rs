//! Letting a payment grant though its amount is not the plan's.

use hookkeeper_jobs::{dead_letters::Resolution, failures};

use super::events::JOB_TYPES;
use crate::{
    app::App,
    billing::books::Books,
    domain::{
        ids::{EventId, ProviderRef},
        ledger::Need,
    },
    store::{self, column, events::EventStatus, search::event_detail::EventDetail},
};

#[derive(Debug, thiserror::Error)]
pub enum AcceptError {
    #[error("only an event that failed because its payment's amount is not the plan's can be accepted")]
    NotMismatched,
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// Grants in this transaction, and wakes the payment's events. Accepting again changes nothing.
///
/// An event that contradicts an earlier one cannot be accepted: the payment keeps the earlier amount.
pub async fn accept(app: &App, detail: &EventDetail, by: &str, reason: Option<String>) -> Result<(), AcceptError> {
    let payment = detail.effects.payment.as_ref().ok_or(AcceptError::NotMismatched)?;
    let key: Option<ProviderRef> = payment.provider.parse().ok().zip(payment.external_payment_id.parse().ok());
    let mut books = Books::open(app, &detail.event.service).await?;
    books.load(Need::Payments(key.into_iter().collect())).await?;
    books.settle().await?;

    let held = store::operator::events::held_by(&mut books.tx, payment.id).await?;
    if !held.contains(&detail.event.id) || !books.ledger.accept_amount(payment.id) {
        let accepted = books.ledger.payments.get(&payment.id).is_some_and(|it| it.record.accepted.is_some());
        let repeated = accepted && detail.event.status != EventStatus::Failed;
        return if repeated { Ok(()) } else { Err(AcceptError::NotMismatched) };
    }
    let (subjects, resolution) =
        (column(&held, EventId::to_string), Resolution::Accepted { by: by.to_owned(), reason });
    for job_type in JOB_TYPES {
        failures::resolve(&mut books.tx, job_type, &subjects, &resolution).await?;
    }
    books.commit(&format!("amount accepted by {by}")).await?;
    Ok(())
}
