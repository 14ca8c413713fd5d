//! One endpoint's dispatcher. It keeps requests under way while it takes turns at the database, where
//! it records those that have ended and fetches more.
//!
//! A lane stays busy from the fetch of its delivery until the record of the attempt, so an aggregate's
//! next event is never sent while a crash could still bring back the one before.

use std::{
    collections::{HashSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use chrono::Utc;
use futures_util::{
    FutureExt, StreamExt,
    future::{BoxFuture, OptionFuture},
    stream::FuturesUnordered,
};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::{
    send::{Sent, send},
    turn::{Fetched, Turn},
};
use crate::{
    app::App,
    config::outbox::Endpoint,
    domain::{breaker::Breaker, ids::EndpointName, time::Time},
    store::{
        self,
        outbox::{
            deliveries::{Due, Lane, Want},
            endpoints::{self, LEASE},
        },
    },
    telemetry,
};

/// How long one job works before it hands over to the next.
const SHIFT: Duration = Duration::from_secs(30);
/// So many deliveries are fetched whenever fewer than `LOW_WATER` are left to send.
const FETCH: i64 = 256;
const LOW_WATER: usize = 64;
/// How often to look for new events while requests are under way.
const GLANCE: Duration = Duration::from_millis(50);
/// How often to renew the lease when there is nothing else to do.
const RENEWAL: Duration = Duration::from_secs(1);

/// Sends the endpoint what is due until nothing is, the shift ends, or the gateway stops.
pub async fn run(app: &App, name: &EndpointName, stop: &CancellationToken) -> sqlx::Result<()> {
    // A replica that does not know the endpoint lets the lease lapse, for one that does.
    let Some(endpoint) = app.config().outbox.endpoints.get(name).cloned() else { return Ok(()) };
    let id = Uuid::now_v7();
    let mut tx = store::begin(&app.pool).await?;
    let Some(breaker) = endpoints::claim(&mut tx, name, id).await? else { return Ok(()) };
    tx.commit().await?;

    Dispatcher { app, name, id, endpoint, breaker, hand: Hand::default() }.work(stop).await?;

    let mut tx = store::begin(&app.pool).await?;
    endpoints::release(&mut tx, name, id).await?;
    tx.commit().await?;
    // A writer that still saw us at work has woken nobody. Once it has committed, `wake` finds its events.
    store::outbox::await_appends(&app.pool).await?;
    let mut tx = store::begin(&app.pool).await?;
    endpoints::wake(&mut tx).await?;
    tx.commit().await
}

struct Dispatcher<'a> {
    app: &'a App,
    name: &'a EndpointName,
    id: Uuid,
    endpoint: Arc<Endpoint>,
    breaker: Breaker,
    hand: Hand,
}

/// What has been fetched and not yet recorded.
#[derive(Default)]
struct Hand {
    queue: VecDeque<Due>,
    sending: FuturesUnordered<BoxFuture<'static, Sent>>,
    sent: Vec<Sent>,
    busy: HashSet<Lane>,
    new_pause: Option<Time>,
}

impl Hand {
    /// The deliveries stay due in the database.
    fn drop_queue(&mut self) {
        self.queue.drain(..).for_each(|due| _ = self.busy.remove(&due.lane));
    }
}

impl<'a> Dispatcher<'a> {
    async fn work(mut self, stop: &CancellationToken) -> sqlx::Result<()> {
        let started = Instant::now();
        let (mut turn, mut turn_began, mut renewed) = (None, started, started);
        let (mut behind, mut drained) = (false, false);
        loop {
            let configured = self.app.config().outbox.endpoints.get(self.name).cloned();
            let closing = stop.is_cancelled() || started.elapsed() > SHIFT || configured.is_none();
            self.endpoint = configured.unwrap_or(self.endpoint);
            let pause = self.breaker.pause_left(Utc::now());
            if closing || pause.is_some() {
                self.hand.drop_queue();
            }
            // Past its lease, a successor may be ahead of this dispatcher.
            if renewed.elapsed() < LEASE {
                self.launch();
            }

            let mut next_turn = turn_began;
            if turn.is_none() {
                if self.hand.busy.is_empty() && (drained || closing) {
                    return Ok(());
                }
                next_turn += self.patience(behind && !closing, pause);
                if next_turn <= Instant::now() {
                    (turn, turn_began) = (Some(self.begin_turn(closing)), Instant::now());
                }
            }
            let is_between_turns = turn.is_none();
            tokio::select! {
                Some(sent) = self.hand.sending.next() => self.note(sent),
                Some(fetched) = OptionFuture::from(turn.as_mut()) => {
                    let Some(fetched) = fetched? else {
                        tracing::warn!(endpoint = %self.name, "a dispatcher was too slow, and has been replaced");
                        return Ok(());
                    };
                    (turn, renewed, behind, drained) = (None, turn_began, fetched.behind, fetched.drained);
                    self.take(fetched);
                }
                () = sleep_until(next_turn), if is_between_turns => {}
            }
        }
    }

    /// The time from one turn to the next. While there is plenty to send, attempts gather to be recorded together.
    fn patience(&self, behind: bool, pause: Option<Duration>) -> Duration {
        let Hand { queue, sent, busy, .. } = &self.hand;
        let can_go_on = behind || !sent.is_empty() || (busy.is_empty() && pause.is_none());
        match pause {
            _ if can_go_on && queue.len() < LOW_WATER => Duration::ZERO,
            Some(left) => left.clamp(GLANCE, RENEWAL),
            None if sent.is_empty() && !queue.is_empty() => RENEWAL,
            None => GLANCE,
        }
    }

    fn launch(&mut self) {
        let allowance = self.breaker.allowance(Utc::now(), self.endpoint.limits.concurrency);
        while self.hand.sending.len() < allowance
            && let Some(due) = self.hand.queue.pop_front()
        {
            self.hand.sending.push(send(self.endpoint.clone(), due).boxed());
        }
    }

    fn note(&mut self, sent: Sent) {
        telemetry::outbox::attempted(self.name, &sent.due, &sent.attempt);
        let (now, before) = (Utc::now(), self.breaker.paused_until);
        match sent.failure() {
            None => self.breaker.succeed(),
            Some(_) => self.breaker.fail(now, self.app.config().retry.schedule.first().copied().unwrap_or_default()),
        }
        if let Some(pause) = sent.pause_asked() {
            self.breaker.pause_until(now + pause);
        }
        if self.breaker.paused_until != before {
            self.hand.new_pause = self.breaker.paused_until;
        }
        self.hand.sent.push(sent);
    }

    fn begin_turn(&mut self, closing: bool) -> BoxFuture<'a, sqlx::Result<Option<Fetched>>> {
        let Hand { queue, sent, busy, new_pause, .. } = &mut self.hand;
        sent.iter().for_each(|sent| _ = busy.remove(&sent.due.lane));
        let want = match self.breaker.is_tripped() {
            _ if closing || self.breaker.pause_left(Utc::now()).is_some() => Want::default(),
            // The newest goes as the probe, so that events that always fail cannot keep good ones out.
            true => Want { oldest: 0, newest: busy.is_empty().into() },
            false => Want { oldest: if queue.len() < LOW_WATER { FETCH } else { 0 }, newest: 0 },
        };
        let turn = Turn {
            dispatcher: self.id,
            service: self.endpoint.filter().map(|filter| filter.service.clone()),
            sent: std::mem::take(sent),
            failures: self.breaker.failures,
            new_pause: new_pause.take(),
            busy: busy.iter().copied().collect(),
            want,
        };
        turn.take(self.app, self.name).boxed()
    }

    fn take(&mut self, fetched: Fetched) {
        // An operator's requeue ends a pause.
        self.breaker.paused_until = self.hand.new_pause.or(fetched.paused_until);
        // A requeued delivery can be due beside a later one of its lane, which then waits for the next turn.
        self.hand.queue.extend(fetched.due.into_iter().filter(|due| self.hand.busy.insert(due.lane)));
    }
}
