//! The one path that every charge takes: commit an attempt under the ledger's lock, call the provider
//! with no lock and no connection, then lock again and settle.

use std::{
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use chrono::{SubsecRound, Utc};

use super::{Error, charging, keys};
use crate::{
    app::App,
    billing::books::Books,
    config::Config,
    domain::{
        ids::{CustomerName, ExternalId, ProviderName, ServiceName},
        ledger::{Ending, Ledger},
        renewals::{Attempt, AttemptId, Lease, Reason, Refusal},
    },
    providers::charging::{Answer, CallError, CardKey, Charging, End, Order},
    store::renewals::attempts,
};

/// The code of an attempt that the provider turned away for a fault of ours.
pub const PROVIDER_REFUSED: &str = "provider_refused";
const PROVIDER_UNAVAILABLE: &str = "provider_unavailable";

/// An attempt to send, once the transaction that made it has committed.
pub struct Outgoing {
    pub id: AttemptId,
    config: Arc<Config>,
    provider: ProviderName,
    order: Order,
    card: CardKey,
    /// No request begins after this, so none is on its way once the attempt's lease has ended.
    deadline: Instant,
}

pub fn order_of(attempt: &Attempt, customer: CustomerName) -> Order {
    Order {
        id: attempt.id.order_id(),
        provider_ref: attempt.provider_ref.clone(),
        money: attempt.money,
        description: attempt.record.description.clone(),
        customer,
        at: attempt.sent_at,
    }
}

impl Outgoing {
    /// Leases the attempt. Fails if the configuration does not let it be sent.
    pub fn new(
        config: Arc<Config>,
        ledger: &mut Ledger,
        id: AttemptId,
        request_key: Option<ExternalId>,
    ) -> Result<Self, Error> {
        let (started, from) = (Instant::now(), Utc::now().trunc_subsecs(6));
        ledger.lease(id, Lease { from, until: from }, request_key);
        let attempt = ledger.attempts.get(&id).ok_or(sqlx::Error::RowNotFound)?;
        let customer = ledger.customers.get(&attempt.customer).ok_or(sqlx::Error::RowNotFound)?;
        let card = attempt.card.and_then(|id| ledger.cards.get(&id)).ok_or(Refusal::CardNotFound)?;
        let provider = charging(&config, &attempt.provider)?;
        if provider.only_currency().is_some_and(|only| only != attempt.money.currency) {
            return Err(Refusal::CurrencyUnsupported(attempt.provider.clone(), attempt.money.currency).into());
        }
        let (patience, timeout) = (provider.guard().charges.patience(), provider.guard().charges.timeout);
        let outgoing = Self {
            id,
            provider: attempt.provider.clone(),
            order: order_of(attempt, customer.name.clone()),
            card: keys::open(&config.vault, card)?,
            deadline: started + patience,
            config,
        };
        ledger.lease(id, Lease { from, until: from + patience + timeout + Duration::from_secs(1) }, None);
        Ok(outgoing)
    }

    /// The same as [`Self::send`], once fewer than the provider's `concurrency` are being sent this way.
    pub async fn send_in_turn(self, app: &App) -> Ending {
        let Ok(provider) = charging(&self.config, &self.provider) else { return self.send(app).await };
        let _lane = tokio::time::timeout_at(self.deadline.into(), provider.guard().lanes.acquire()).await;
        self.send(app).await
    }

    pub async fn send(&self, app: &App) -> Ending {
        let prepared = OnceLock::new();
        let answer = match charging(&self.config, &self.provider) {
            Ok(provider) if Instant::now() < self.deadline => {
                provider.guard().charges.call_before(self.deadline, || self.request(app, provider, &prepared)).await
            }
            _ => Err(too_late()),
        };
        answer.map_or_else(
            |CallError { end, message, .. }| match end {
                End::NotSent => Ending::Unsent(Reason::new(PROVIDER_UNAVAILABLE, message)),
                End::OurFault => Ending::Unsent(Reason::new(PROVIDER_REFUSED, message)),
                End::Unknown => Ending::Unknown(Reason::new("no_answer", message)),
            },
            ending_of,
        )
    }

    async fn request(
        &self,
        app: &App,
        provider: &dyn Charging,
        prepared: &OnceLock<Order>,
    ) -> Result<Answer, CallError> {
        if prepared.get().is_none() && self.order.provider_ref.is_none() {
            // Until its id is saved and used, a charge that was prepared cannot take money.
            let harmless = |error: CallError| CallError {
                end: if error.end == End::Unknown { End::NotSent } else { error.end },
                ..error
            };
            match provider.prepare(&self.order, &self.card).await.map_err(harmless)? {
                Err(reason) => return Ok(Answer::Declined(reason)),
                Ok(None) => {}
                Ok(Some(id)) => {
                    let saved = attempts::save_provider_ref(&app.pool, self.id, &id).await;
                    let saved =
                        saved.map_err(|error| CallError::new(End::NotSent, format!("cannot save {id}: {error}")))?;
                    let saved = saved.filter(|_| Instant::now() < self.deadline).ok_or_else(too_late)?;
                    _ = prepared.set(Order { provider_ref: Some(saved), ..self.order.clone() });
                }
            }
        }
        provider.charge(prepared.get().unwrap_or(&self.order), &self.card).await
    }
}

fn too_late() -> CallError {
    CallError::new(End::NotSent, "the time for sending the charge ran out").without_retry()
}

pub fn ending_of(answer: Answer) -> Ending {
    match answer {
        Answer::Payment(facts) => Ending::Payment(facts),
        Answer::Declined(reason) => Ending::Declined(reason),
    }
}

/// Settles attempts of one service together.
pub async fn settle(app: &App, service: &ServiceName, endings: &[(AttemptId, Ending)]) -> sqlx::Result<Ledger> {
    let mut books = Books::open(app, service).await?;
    endings.iter().for_each(|(id, _)| books.ledger.want_attempt(*id));
    books.settle().await?;
    endings.iter().for_each(|(id, ending)| books.ledger.conclude(*id, ending.clone()));
    books.commit("charge").await
}
