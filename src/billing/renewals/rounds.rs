//! Charges what is due at one provider. Attempts are opened and settled in batches, each a short turn
//! at the ledger's lock, while the calls of earlier batches are under way.

use std::time::Duration;

use chrono::Utc;
use tokio::{task::JoinSet, time::timeout};
use tokio_util::sync::CancellationToken;

use super::{
    charging,
    path::{self, Outgoing, PROVIDER_REFUSED},
};
use crate::{
    app::App,
    billing::books::Books,
    domain::{
        ids::ServiceName,
        ledger::Ending,
        renewals::{AttemptId, Reason},
    },
    store::renewals::due::{self, Round},
};

const LARGEST_BATCH: usize = 128;
/// How long an answer waits for others to be settled with.
const LINGER: Duration = Duration::from_millis(40);
/// How often a round whose calls are all slow looks for what has fallen due meanwhile.
const LOOK_AGAIN: Duration = Duration::from_secs(1);

/// Returns when nothing is due. After `stop` or an error, it only finishes the calls that it has begun.
pub async fn run_round(app: &App, round: &Round, stop: &CancellationToken) -> sqlx::Result<()> {
    let (mut calls, mut result) = (JoinSet::new(), Ok(()));
    loop {
        let wanted = if result.is_ok() && !stop.is_cancelled() { room(app, round, calls.len()) } else { 0 };
        let (taken, outgoing) = claim(app, round, wanted).await.unwrap_or_else(|error| {
            result = Err(error);
            (0, Vec::new())
        });
        let more_at_once = taken > 0 && (taken == LARGEST_BATCH || outgoing.len() < taken);
        for outgoing in outgoing {
            let app = app.clone();
            calls.spawn(async move { (outgoing.id, outgoing.send_in_turn(&app).await) });
        }
        if calls.is_empty() && taken == 0 {
            return result;
        }

        let first = timeout(if more_at_once { Duration::ZERO } else { LOOK_AGAIN }, calls.join_next()).await;
        let Ok(Some(first)) = first else { continue };
        if !calls.is_empty() {
            tokio::time::sleep(LINGER).await;
        }
        // A call that panicked leaves its attempt to the reconciler.
        let ended = std::iter::once(first).chain(std::iter::from_fn(|| calls.try_join_next()));
        let endings: Vec<_> = ended.filter_map(Result::ok).collect();
        for batch in endings.chunks(LARGEST_BATCH) {
            result = settle(app, &round.service, batch).await.and(result);
        }
    }
}

/// As many attempts wait for a lane as there are lanes, so that no lane waits for the database.
fn room(app: &App, round: &Round, under_way: usize) -> usize {
    let config = app.config();
    let guard = charging(&config, &round.provider).ok().map(|provider| provider.guard());
    let most = guard.map_or(LARGEST_BATCH, |guard| (2 * guard.concurrency).min(guard.charges.room()));
    most.saturating_sub(under_way).min(LARGEST_BATCH)
}

/// Takes up to `limit` subscriptions in hand. Returns how many it dealt with, and the attempts to send.
async fn claim(app: &App, round: &Round, limit: usize) -> sqlx::Result<(usize, Vec<Outgoing>)> {
    if limit == 0 {
        return Ok((0, Vec::new()));
    }
    let mut books = Books::open(app, &round.service).await?;
    let (config, rules) = (app.config(), books.ledger.rules.clone());
    let due = due::next(&mut books.tx, round, &rules.plans.keys().collect::<Vec<_>>(), limit).await?;
    books.load_billed(&due).await?;
    let mut outgoing = Vec::new();
    for &id in &due {
        let renewed = books.ledger.renew(id, Utc::now());
        let renewed = renewed.inspect_err(|error| tracing::error!(subscription = %id, %error, "cannot renew"));
        let Ok(Some(attempt)) = renewed else { continue };
        match Outgoing::new(config.clone(), &mut books.ledger, attempt, None) {
            Ok(ready) => outgoing.push(ready),
            Err(error) => {
                books.ledger.conclude(attempt, Ending::Unsent(Reason::new(PROVIDER_REFUSED, error.to_string())))
            }
        }
    }
    let ledger = books.commit("renewal").await?;
    // A batch that changed nothing would be found again, and again.
    let changed = ledger.subscriptions.changes().count() + ledger.attempts.changes().count() > 0;
    Ok((if changed { due.len() } else { 0 }, outgoing))
}

/// If they cannot be settled together each is tried alone, so that none costs its neighbours their answers.
async fn settle(app: &App, service: &ServiceName, endings: &[(AttemptId, Ending)]) -> sqlx::Result<()> {
    match path::settle(app, service, endings).await {
        Err(error) if endings.len() > 1 && !hookkeeper_jobs::is_outage(&error) => {
            let mut result = Ok(());
            for alone in endings.chunks(1) {
                result = path::settle(app, service, alone).await.map(drop).and(result);
            }
            result
        }
        settled => settled.map(drop),
    }
}
