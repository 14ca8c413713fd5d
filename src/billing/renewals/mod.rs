//! Stored cards, and the subscriptions that the gateway bills.

pub mod cards;
pub mod keys;
mod path;
mod reconcile;
mod requests;
mod rounds;

use hookkeeper_jobs::{
    Priority, queue,
    types::renewals::{Reconcile, Renew, RetryPayment},
};
pub use reconcile::reconcile;
pub use requests::{act, charge_once, subscribe};
pub use rounds::run_round;

use super::books::Books;
use crate::{
    app::App,
    config::Config,
    domain::{
        ids::{CustomerId, CustomerName, ExternalId, ProviderName, SubscriptionId},
        ledger::{CustomerUpdate, LinkTaken},
        renewals::{Reason, Refusal},
    },
    providers::charging::{CallError, Charging, End},
    store::{self, renewals::due},
    vault::VaultError,
};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("the card was declined: {} ({})", .0.message, .0.code)]
    Declined(Reason),
    #[error("no money was taken: {}", .0.message)]
    Failed(Reason),
    #[error(
        "the outcome of charge {0} is not known yet; an event will tell, and so will this request if repeated with its Idempotency-Key"
    )]
    Unresolved(ExternalId),
    #[error("{0}")]
    ProviderUnavailable(String),
    #[error("{0}")]
    ProviderRefused(String),
    #[error("the service has no provider {0} that can charge cards")]
    ProviderNotFound(ProviderName),
    #[error("the provider refused the card: {} ({})", .0.message, .0.code)]
    CardRefused(Reason),
    #[error("{0}")]
    CardInvalid(String),
    #[error(transparent)]
    LinkTaken(#[from] LinkTaken),
    #[error("this key was used for another request")]
    KeyReused,
    #[error("the billing key cannot be kept or read: {0}")]
    Vault(#[from] VaultError),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

impl From<CallError> for Error {
    fn from(CallError { end, message, .. }: CallError) -> Self {
        if end == End::OurFault { Self::ProviderRefused(message) } else { Self::ProviderUnavailable(message) }
    }
}

fn charging<'a>(config: &'a Config, name: &ProviderName) -> Result<&'a dyn Charging, Error> {
    let provider = config.providers.get(name).and_then(|provider| provider.adapter.charging());
    provider.ok_or_else(|| Error::ProviderNotFound(name.clone()))
}

impl Books {
    /// Loads a customer with their cards, their open subscription and its open attempt.
    async fn load_payer(&mut self, name: &CustomerName) -> Result<CustomerId, Error> {
        self.ledger.want_customer(name, &CustomerUpdate::default());
        self.settle().await?;
        let customer = self.ledger.real_customer(name)?;
        let open = self.ledger.subscriptions.iter().filter(|(_, it)| it.is_open_at_gateway()).map(|(&id, _)| id);
        self.load_billed(&open.collect::<Vec<_>>()).await?;
        Ok(customer)
    }

    /// The same from the subscriptions' side. Each is brought up to the clock.
    async fn load_billed(&mut self, ids: &[SubscriptionId]) -> sqlx::Result<()> {
        ids.iter().for_each(|&id| self.ledger.review(id));
        self.settle().await?;
        self.ledger.want_billing();
        self.settle().await
    }
}

/// Enqueues a job for each provider that has renewals or retries due.
pub async fn enqueue_rounds(app: &App) -> sqlx::Result<()> {
    let mut tx = store::begin(&app.pool).await?;
    for round in due::rounds(&mut tx).await? {
        let (service, provider) = (round.service.to_string(), round.provider.to_string());
        if round.retries {
            queue::enqueue(&mut tx, Priority::Normal, &[RetryPayment { service, provider }]).await?;
        } else {
            queue::enqueue(&mut tx, Priority::Normal, &[Renew { service, provider }]).await?;
        }
    }
    tx.commit().await
}

/// Starts at once what the schedules would find, for when the sandbox clock has moved.
pub async fn start_due(app: &App) -> sqlx::Result<()> {
    // Asked first, or the charges that the rounds begin would count as unresolved.
    let mut tx = store::begin(&app.pool).await?;
    if !store::renewals::attempts::unresolved(&mut tx).await?.is_empty() {
        queue::enqueue(&mut tx, Priority::Normal, &[Reconcile {}]).await?;
    }
    tx.commit().await?;
    enqueue_rounds(app).await
}
