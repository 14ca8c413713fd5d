//! What a caller asks for and waits for. Each may charge a card.

use super::{
    Error,
    path::{self, Outgoing, PROVIDER_REFUSED},
    reconcile,
};
use crate::{
    app::App,
    billing::books::Books,
    domain::{
        ids::{CustomerId, ExternalId, PaymentId, ServiceName, SubscriptionId},
        ledger::{Action, NewSubscription, OneOff},
        renewals::{Attempt, AttemptId, AttemptStatus, Purpose, Reason, Refusal},
    },
    store::renewals::{attempts, due},
};

/// `key` is the request's `Idempotency-Key`, and the attempt returned is the one that was paid, here as below.
pub async fn subscribe(
    app: &App,
    service: &ServiceName,
    new: &NewSubscription,
    key: Option<ExternalId>,
) -> Result<(SubscriptionId, Option<AttemptId>), Error> {
    let mut books = Books::open(app, service).await?;
    let customer = books.load_payer(&new.customer).await?;
    let is_same = |it: &Attempt| {
        it.purpose == Purpose::First && it.record.buys.as_ref().is_some_and(|(period, _)| period.plan == new.plan)
    };
    if let Some(earlier) = earlier_attempt(&mut books, key.as_ref(), customer, is_same).await? {
        let paid = repeat(app, books, earlier).await?;
        return Ok((paid.subscription.ok_or(Refusal::SubscriptionNotFound)?, Some(paid.id)));
    }
    let returning = due::has_subscribed(&mut books.tx, customer).await?;
    let (id, attempt) = books.ledger.subscribe(new, returning)?;
    finish(app, books, attempt, key).await.map(|_| (id, attempt))
}

pub async fn act(
    app: &App,
    service: &ServiceName,
    id: SubscriptionId,
    action: &Action,
    key: Option<ExternalId>,
) -> Result<Option<AttemptId>, Error> {
    let mut books = Books::open(app, service).await?;
    books.load_billed(&[id]).await?;
    let customer = books.ledger.subscriptions.get(&id).ok_or(Refusal::SubscriptionNotFound)?.customer;
    let is_same = |it: &Attempt| {
        let plan = it.record.buys.as_ref().map(|(period, _)| &period.plan);
        it.subscription == Some(id)
            && match action {
                Action::Pay { .. } => it.purpose == Purpose::Pay,
                Action::ChangePlan(wanted) => it.purpose == Purpose::Upgrade && plan == Some(wanted),
                _ => false,
            }
    };
    if let Some(earlier) = earlier_attempt(&mut books, key.as_ref(), customer, is_same).await? {
        return repeat(app, books, earlier).await.map(|paid| Some(paid.id));
    }
    let attempt = books.ledger.act(id, action)?;
    finish(app, books, attempt, key).await?;
    if matches!(action, Action::Resume { .. } | Action::Lift) {
        // The sweep would find what is now owed a few seconds later.
        super::enqueue_rounds(app).await.unwrap_or_else(|error| tracing::warn!(%error, "cannot start a retry at once"));
    }
    Ok(attempt)
}

pub async fn charge_once(
    app: &App,
    service: &ServiceName,
    charge: &OneOff,
    key: Option<ExternalId>,
) -> Result<(PaymentId, AttemptId), Error> {
    let mut books = Books::open(app, service).await?;
    let customer = books.load_payer(&charge.customer).await?;
    let is_same = |it: &Attempt| {
        it.purpose == Purpose::OneOff && it.money == charge.money && it.record.reference == charge.reference
    };
    let paid = match earlier_attempt(&mut books, key.as_ref(), customer, is_same).await? {
        Some(earlier) => Some(repeat(app, books, earlier).await?),
        None => {
            let attempt = books.ledger.charge_once(charge)?;
            finish(app, books, Some(attempt), key).await?
        }
    };
    let paid = paid.ok_or(sqlx::Error::RowNotFound)?;
    Ok((paid.payment.ok_or_else(|| Error::Unresolved(paid.id.order_id()))?, paid.id))
}

/// The attempt whose outcome is the answer to a repeated request. One that was never sent
/// may be made anew, unless it was a one-off: the application has been told that it failed.
async fn earlier_attempt(
    books: &mut Books,
    key: Option<&ExternalId>,
    customer: CustomerId,
    is_same: impl Fn(&Attempt) -> bool,
) -> Result<Option<Attempt>, Error> {
    let Some(key) = key else { return Ok(None) };
    let Some(id) = attempts::of_request(&mut books.tx, &books.service, key).await? else { return Ok(None) };
    let Some(attempt) = attempts::load(&mut books.tx, &books.service, &[id]).await?.pop() else { return Ok(None) };
    if attempt.customer != customer || !is_same(&attempt) {
        return Err(Error::KeyReused);
    }
    Ok((attempt.status != AttemptStatus::Unsent || attempt.purpose == Purpose::OneOff).then_some(attempt))
}

/// Answers a repeated request from its attempt, asking the provider if that is still open.
async fn repeat(app: &App, books: Books, mut attempt: Attempt) -> Result<Attempt, Error> {
    let Books { tx, service, ledger, .. } = books;
    let id = attempt.id;
    let unresolved = move |error: sqlx::Error| {
        tracing::error!(%error, attempt = %id, "cannot answer for an earlier charge");
        Error::Unresolved(id.order_id())
    };
    tx.rollback().await.map_err(unresolved)?;
    if let Some(customer) = ledger.customers.get(&attempt.customer).filter(|_| attempt.status.is_open()) {
        attempt = reconcile::ask(app, &service, attempt, customer.name.clone()).await.map_err(unresolved)?;
    }
    match attempt.status {
        AttemptStatus::Unsent => Err(Error::Failed(reason_of(attempt))),
        _ => outcome(attempt),
    }
}

/// Commits, and takes the attempt, if there is one, down the rest of the path. Returns it if it was paid.
async fn finish(
    app: &App,
    mut books: Books,
    attempt: Option<AttemptId>,
    key: Option<ExternalId>,
) -> Result<Option<Attempt>, Error> {
    let outgoing = attempt.map(|id| Outgoing::new(app.config(), &mut books.ledger, id, key)).transpose()?;
    let service = books.service.clone();
    books.commit("request").await?;
    let Some(outgoing) = outgoing else { return Ok(None) };

    let ending = outgoing.send(app).await;
    let settled = path::settle(app, &service, &[(outgoing.id, ending)]).await;
    // The card may have been charged, so the caller must not take this for a failure.
    let settled =
        settled.inspect_err(|error| tracing::error!(%error, attempt = %outgoing.id, "cannot settle a charge"));
    let attempt = settled.ok().and_then(|ledger| ledger.attempts.get(&outgoing.id).cloned());
    outcome(attempt.ok_or_else(|| Error::Unresolved(outgoing.id.order_id()))?).map(Some)
}

fn outcome(attempt: Attempt) -> Result<Attempt, Error> {
    Err(match attempt.status {
        AttemptStatus::Paid | AttemptStatus::PaidLate => return Ok(attempt),
        AttemptStatus::Pending | AttemptStatus::Unknown => Error::Unresolved(attempt.id.order_id()),
        AttemptStatus::Declined => Error::Declined(reason_of(attempt)),
        AttemptStatus::Lost => Error::Failed(reason_of(attempt)),
        AttemptStatus::Unsent => match reason_of(attempt) {
            Reason { code, message } if code == PROVIDER_REFUSED => Error::ProviderRefused(message),
            Reason { message, .. } => Error::ProviderUnavailable(message),
        },
    })
}

fn reason_of(attempt: Attempt) -> Reason {
    attempt.record.reason.unwrap_or_else(|| Reason::new("unknown", "the provider gave no reason"))
}
