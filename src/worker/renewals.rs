//! The jobs that charge stored cards.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use hookkeeper_jobs::{
    HandlerError, Outcome, Workers,
    types::renewals::{FindDue, Reconcile, Renew, RetryPayment},
};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::{app::App, billing::renewals, store::renewals::due::Round};

/// Providers that are billed at the same time. Each has its own `concurrency`.
const ROUNDS: usize = 16;
/// After this a round takes no more in hand, and leaves the rest to the next job.
const LONGEST_ROUND: Duration = Duration::from_secs(60);

struct Biller {
    app: App,
    stop: CancellationToken,
    /// Held while a round is taking subscriptions in hand.
    turns: Mutex<HashMap<Round, Arc<tokio::sync::Mutex<()>>>>,
}

pub fn register(workers: &mut Workers, app: &App, stop: CancellationToken) {
    let biller = Arc::new(Biller { app: app.clone(), stop, turns: Mutex::default() });
    workers.handle(ROUNDS, biller.clone(), |biller, job: Renew| biller.bill(job.service, job.provider, false));
    workers.handle(ROUNDS, biller.clone(), |biller, job: RetryPayment| biller.bill(job.service, job.provider, true));
    workers.handle(1, app.clone(), |app, _: FindDue| async move {
        renewals::enqueue_rounds(&app).await.map(|()| Outcome::Done)
    });
    workers.handle(2, biller, |biller, _: Reconcile| async move {
        let run = Box::pin(renewals::reconcile(&biller.app));
        biller.stop.run_until_cancelled(run).await.transpose().map(|_| Outcome::Done)
    });
    let settings = &app.config().renewals;
    workers.every(settings.sweep_interval, &FindDue {});
    workers.every(settings.reconcile_interval, &Reconcile {});
}

impl Biller {
    /// A round that is running finds what has fallen due since it began, so a second one is needed
    /// only if the first is just ending.
    async fn bill(self: Arc<Self>, service: String, provider: String, retries: bool) -> Result<Outcome, HandlerError> {
        let round = Round { service: service.parse()?, provider: provider.parse()?, retries };
        let turn = self.turns.lock().unwrap_or_else(PoisonError::into_inner).entry(round.clone()).or_default().clone();
        let Ok(turn) = timeout(Duration::from_secs(1), turn.lock()).await else { return Ok(Outcome::Done) };

        let stop = self.stop.child_token();
        let hand_over = async {
            sleep(LONGEST_ROUND).await;
            stop.cancel();
            drop(turn);
            // If this fails, the sweep does it.
            _ = renewals::enqueue_rounds(&self.app).await;
            std::future::pending().await
        };
        tokio::select! {
            result = renewals::run_round(&self.app, &round, &stop) => Ok(result.map(|()| Outcome::Done)?),
            never = hand_over => never,
        }
    }
}
