//! Applies a batch of events in one transaction, and records what became of each.

use std::{panic::AssertUnwindSafe, time::Duration};

use futures_util::FutureExt;
use hookkeeper_jobs::{
    Failure, Job, Priority,
    failures::{self, Failed},
    is_outage, queue,
    types::{Apply, LookUp},
};

use super::{
    books::Books,
    reading::{Fault, ReadEvent},
};
use crate::{
    app::App,
    batch::halves,
    domain::{
        ids::ServiceName,
        ledger::{Ledger, Verdict},
    },
    providers::Reading,
    store::{
        self, column,
        events::{EventStatus, Settlement, Unfinished},
    },
    telemetry::metrics,
};

/// A transaction that takes longer has lost its connection.
const TIME_LIMIT: Duration = Duration::from_secs(60);

/// Fails only when the database is away. If the batch fails for another reason it is halved until
/// the event at fault stands alone, and only that one fails.
pub async fn apply(app: &App, service: &ServiceName, events: &[ReadEvent]) -> sqlx::Result<()> {
    let mut batches = vec![events];
    while let Some(batch) = batches.pop() {
        let fault =
            match AssertUnwindSafe(store::within(TIME_LIMIT, apply_together(app, service, batch))).catch_unwind().await
            {
                Ok(Ok(())) => continue,
                Ok(Err(error)) if is_outage(&error) => return Err(error),
                Ok(Err(error)) => Fault::passing("internal_error", error.to_string()),
                Err(panic) => Fault { failure: Failure::from_panic(&*panic), permanent: true },
            };
        if let [alone] = batch {
            apply_together(app, service, &[ReadEvent { event: alone.event.clone(), reading: Err(fault) }]).await?;
        } else {
            batches.extend(halves(batch));
        }
    }
    Ok(())
}

struct Settled<'a> {
    event: &'a Unfinished,
    settlement: Settlement,
    permanent: bool,
    repeated: bool,
}

async fn apply_together(app: &App, service: &ServiceName, events: &[ReadEvent]) -> sqlx::Result<()> {
    if events.is_empty() {
        return Ok(());
    }
    let mut books = Books::open(app, service).await?;
    // A job can run twice at once. Of two runs that read an event, only the first settles it.
    let mut open = store::events::still_unfinished(&mut books.tx, &column(events, |read| read.event.id)).await?;
    let mut reports = Vec::new();
    for read in events.iter().filter(|read| open.remove(&(read.event.id, read.event.attempts))) {
        let facts = if let Ok(Reading::Facts(facts) | Reading::Partial(facts)) = &read.reading {
            facts.clone()
        } else {
            Vec::new()
        };
        reports.push((read, books.ledger.report(&read.event.provider, facts)));
        books.in_hand.push(read.event.id);
    }
    books.settle().await?;

    let (mut settled, mut look_ups) = (Vec::new(), Vec::new());
    for (read, report) in reports {
        let verdict = books.ledger.verdict(report);
        if matches!(read.reading, Ok(Reading::Partial(_))) && !is_fully_known(&books.ledger, &verdict) {
            look_ups.push(LookUp { service: service.to_string(), event: read.event.id.0 });
        } else {
            settled.push(conclude(read, verdict));
        }
    }
    queue::enqueue(&mut books.tx, Priority::Normal, &look_ups).await?;
    record(app, &mut books, &settled).await?;
    super::outbox::forward(app, &mut books, events).await?;
    let ledger = books.commit("webhook").await?;
    settled.iter().for_each(|settled| report(&ledger, settled));
    Ok(())
}

/// Whether the provider has nothing to add to the payment.
fn is_fully_known(ledger: &Ledger, verdict: &Verdict) -> bool {
    let payment = verdict.payment.and_then(|id| ledger.payments.get(&id));
    payment.is_some_and(|payment| payment.facts().complete && verdict.problem.is_none())
}

fn conclude(read: &ReadEvent, verdict: Verdict) -> Settled<'_> {
    let (status, reason, permanent) = match (&read.reading, verdict.problem) {
        (Err(fault), _) => (EventStatus::Failed, Some(fault.failure.clone()), fault.permanent),
        (Ok(Reading::Ignored { code, reason }), _) => (EventStatus::Ignored, Some(Failure::new(*code, reason)), false),
        (Ok(_), Some(problem)) => (
            EventStatus::Failed,
            Some(Failure::new(problem.code.as_str(), problem.message)),
            problem.code.is_permanent(),
        ),
        (Ok(_), None) => match verdict.ignored {
            Some((code, reason)) => (EventStatus::Ignored, Some(Failure::new(code, reason)), false),
            None => (EventStatus::Processed, None, false),
        },
    };
    let Verdict { customer, payment, subscription, awaits, repeated, .. } = verdict;
    let settlement = Settlement {
        id: read.event.id,
        earlier_attempts: read.event.attempts,
        status,
        reason,
        customer,
        payment,
        subscription,
        awaits,
    };
    Settled { event: &read.event, settlement, permanent, repeated }
}

async fn record(app: &App, books: &mut Books, settled: &[Settled<'_>]) -> sqlx::Result<()> {
    store::events::settle(&mut books.tx, &column(settled, |it| &it.settlement)).await?;

    let (failed, finished): (Vec<_>, Vec<_>) =
        settled.iter().partition(|it| it.settlement.status == EventStatus::Failed);
    let mended: Vec<_> = finished.iter().filter(|it| it.event.attempts > 0).map(|it| it.event.id.to_string()).collect();
    for job_type in [Apply::TYPE, LookUp::TYPE] {
        failures::clear(&mut books.tx, job_type, &mended).await?;
    }
    let failed = failed.iter().filter_map(|it| {
        Some(Failed {
            subject: it.event.id.to_string(),
            failure: it.settlement.reason.clone()?,
            permanent: it.permanent,
        })
    });
    let job = Apply { service: books.service.to_string(), events: Vec::new() };
    failures::record(&mut books.tx, &app.config().retry, &job, failed.collect()).await.map(drop)
}

fn report(ledger: &Ledger, Settled { event, settlement, repeated, .. }: &Settled) {
    let error_code = settlement.reason.as_ref().map(|reason| reason.code.as_str());
    metrics::event_settled(event, settlement.status, error_code, *repeated);

    let payment = settlement.payment.and_then(|id| ledger.payments.get(&id));
    let money = payment.and_then(|payment| payment.facts().money());
    let subscription = settlement.subscription.and_then(|id| ledger.subscriptions.get(&id));
    macro_rules! log {
        ($level:ident, $message:literal) => {
            tracing::$level!(
                provider = event.provider.as_str(),
                event_id = event.event_id.as_str(),
                event_type = event.event_type,
                status = settlement.status.as_str(),
                error_code,
                payment_id = payment.map(|payment| payment.external_id.as_str()),
                payment_status = payment.map(|payment| payment.facts().status().as_str()),
                amount = money.map(|money| money.amount.get()),
                currency = money.map(|money| money.currency.as_str()),
                customer =
                    settlement.customer.and_then(|id| ledger.customers.get(&id)).map(|customer| customer.name.as_str()),
                subscription = subscription.map(|subscription| tracing::field::display(subscription.id)),
                subscription_status = subscription.map(|subscription| subscription.status.as_str()),
                request_id = event.request_id,
                trace_id = event.trace_id,
                $message
            )
        };
    }
    match settlement.status {
        EventStatus::Failed => log!(warn, "event failed"),
        EventStatus::Ignored => log!(info, "event ignored"),
        _ => log!(info, "event applied"),
    }
}
