//! A [`Ledger`] joined to a transaction: load what it asks for, let it decide, write back what changed.
//!
//! One lock guards all of a service's ledger. Any event can turn out to join two payments or two
//! customers, so the rows that it touches are not known beforehand; with one lock there is no race to
//! reason about and no deadlock, and the wait for it is what makes batches large.

use hookkeeper_jobs::Priority;

use super::enqueue_apply;
use crate::{
    app::App,
    domain::{
        coverage::GrantKey,
        ids::{CustomerId, EventId, PaymentId, ProviderRef, ServiceName},
        ledger::{Ledger, Need},
        outbox::Message,
        payment::Payment,
        renewals::Fingerprint,
    },
    store::{
        self, Tx, payments,
        renewals::{attempts, cards},
        subscriptions,
    },
    telemetry::{self, metrics},
};

pub struct Books {
    pub tx: Tx,
    pub service: ServiceName,
    pub ledger: Ledger,
    /// Outbox events besides those that the ledger's changes give.
    pub messages: Vec<Message>,
    /// The events that this transaction settles itself, which news therefore need not wake.
    pub in_hand: Vec<EventId>,
}

impl Books {
    pub async fn open(app: &App, service: &ServiceName) -> sqlx::Result<Self> {
        let mut tx = store::begin(&app.pool).await?;
        store::services::lock(&mut tx, service).await?;
        // The rules are read under the lock, so nothing is judged by plans that a reload has replaced.
        let ledger = Ledger::new(app.config().rules(service), store::clock::now(&mut *tx).await?);
        Ok(Self { tx, service: service.clone(), ledger, messages: Vec::new(), in_hand: Vec::new() })
    }

    /// Lets the ledger finish all that it has been given.
    pub async fn settle(&mut self) -> sqlx::Result<()> {
        while let Some(need) = self.ledger.advance() {
            self.load(need).await?;
        }
        Ok(())
    }

    pub async fn load(&mut self, need: Need) -> sqlx::Result<()> {
        match &need {
            Need::Payments(refs) => self.load_payments(payments::Selection { refs, ..Default::default() }).await,
            Need::PaymentsAwaiting(awaiting) => {
                self.load_payments(payments::Selection { awaiting, ..Default::default() }).await
            }
            Need::Belongings(customers) => {
                self.load_payments(payments::Selection { customers, ..Default::default() }).await?;
                self.load_subscriptions(subscriptions::Selection {
                    customers,
                    expired_too: true,
                    ..Default::default()
                })
                .await?;
                self.load_links(&[], customers).await
            }
            Need::Links(keys) => self.load_links(keys, &[]).await,
            Need::Customers { ids, names, emails } => {
                let customers = store::customers::load(&mut self.tx, &self.service, ids, names, emails).await?;
                customers.into_iter().for_each(|customer| self.ledger.load_customer(customer));
                Ok(())
            }
            Need::SubscriptionsOf(customers) => {
                self.load_subscriptions(subscriptions::Selection { customers, ..Default::default() }).await
            }
            Need::Subscriptions { ids, refs } => {
                self.load_subscriptions(subscriptions::Selection { ids, refs, ..Default::default() }).await
            }
            Need::GrantsOf(payments) => self.load_grants(payments, &[]).await,
            Need::GrantsFrom(keys) => self.load_grants(&[], keys).await,
            Need::Attempts(ids) => {
                let attempts = attempts::load(&mut self.tx, &self.service, ids).await?;
                attempts.into_iter().for_each(|attempt| self.ledger.load_attempt(attempt));
                Ok(())
            }
            Need::CardsOf(customers) => self.load_cards(customers, &[]).await,
            Need::CardsKeyed(keys) => self.load_cards(&[], keys).await,
        }
    }

    async fn load_payments(&mut self, selection: payments::Selection<'_>) -> sqlx::Result<()> {
        let payments = payments::load(&mut self.tx, &self.service, selection).await?;
        payments.into_iter().for_each(|payment| self.ledger.load_payment(payment));
        Ok(())
    }

    async fn load_subscriptions(&mut self, selection: subscriptions::Selection<'_>) -> sqlx::Result<()> {
        let subscriptions = subscriptions::load(&mut self.tx, &self.service, selection).await?;
        subscriptions.into_iter().for_each(|subscription| self.ledger.load_subscription(subscription));
        Ok(())
    }

    pub async fn load_links(&mut self, keys: &[ProviderRef], customers: &[CustomerId]) -> sqlx::Result<()> {
        let links = store::customers::load_links(&mut self.tx, keys, customers).await?;
        links.into_iter().for_each(|(key, link)| self.ledger.load_link(key, link));
        Ok(())
    }

    async fn load_grants(&mut self, payments: &[PaymentId], from: &[GrantKey]) -> sqlx::Result<()> {
        let grants = store::grants::load(&mut self.tx, payments, from).await?;
        grants.into_iter().for_each(|(key, grant)| self.ledger.load_grant(key, grant));
        Ok(())
    }

    async fn load_cards(&mut self, customers: &[CustomerId], keys: &[Fingerprint]) -> sqlx::Result<()> {
        let cards = cards::load(&mut self.tx, &self.service, customers, keys).await?;
        cards.into_iter().for_each(|card| self.ledger.load_card(card));
        Ok(())
    }

    /// Settles, writes and commits. `cause` goes into the history of each change of status.
    pub async fn commit(mut self, cause: &str) -> sqlx::Result<Ledger> {
        self.settle().await?;
        let Self { mut tx, service, mut ledger, mut messages, in_hand } = self;
        messages.extend(ledger.announce());

        store::customers::save(&mut tx, &service, &ledger.customers).await?;
        store::customers::save_links(&mut tx, &ledger.links).await?;
        payments::save(&mut tx, &service, &ledger.payments).await?;
        subscriptions::save(&mut tx, &service, &ledger.subscriptions).await?;
        subscriptions::note_changes(&mut tx, &ledger.subscriptions, ledger.now, cause).await?;
        store::grants::save(&mut tx, &ledger.grants).await?;
        cards::save(&mut tx, &service, &ledger.cards).await?;
        attempts::save(&mut tx, &service, &ledger.attempts).await?;
        follow_moves(&mut tx, &ledger).await?;

        let woken = store::events::wake(&mut tx, &service, &ledger.news(), &in_hand).await?;
        // A crowd of woken events must not stand in front of new ones.
        let priority = if woken.len() > 16 { Priority::Background } else { Priority::Normal };
        enqueue_apply(&mut tx, priority, woken.into_iter().map(|id| (service.clone(), id)).collect()).await?;
        store::outbox::append(&mut tx, &service, ledger.now, &messages).await?;
        tx.commit().await?;

        let is_complete = |payment: Option<&Payment>| payment.is_some_and(|payment| payment.facts().complete);
        metrics::payments_created(
            ledger.payments.changes().filter(|it| is_complete(it.after) && !is_complete(it.before)).count(),
        );
        telemetry::renewals::report(&ledger);
        Ok(ledger)
    }
}

/// Keeps earlier events pointing at their payment and customer when those merge or change hands.
async fn follow_moves(tx: &mut Tx, ledger: &Ledger) -> sqlx::Result<()> {
    let owners = |payment: &Payment| (payment.customer, payment.subscription);
    let moved = ledger
        .payments
        .changes()
        .filter(|change| change.before.is_some() && change.before.map(owners) != change.after.map(owners));
    let payments: Vec<_> = moved.map(|change| (*change.key, ledger.survivor(*change.key))).collect();
    store::events::follow_payments(tx, &payments).await?;
    store::events::follow_customers(tx, &ledger.merged.clone().into_iter().collect::<Vec<_>>()).await
}
