//! Sends a story to replicas of the real binary while things break, then audits what is left.

mod audit;
mod stage;
mod story;

use std::{
    cell::Cell,
    fmt,
    time::{Duration, Instant},
};

use audit::{Finding, Heard};
use fastrand::Rng;
use futures_util::{StreamExt, stream};
pub use stage::Fault;
use stage::Stage;
use story::Story;

use crate::support::{self, PATIENCE, events::TODAY, eventually, sign, until};

const CONNECTIONS: usize = 32;

pub struct Plan {
    /// Distinct events. Repeats come on top.
    pub events: usize,
    pub seed: u64,
    pub replicas: usize,
    pub faults: Vec<Fault>,
    /// SQL that breaks a promise, to see the audit fail.
    pub sabotage: Option<String>,
}

#[derive(Debug)]
pub struct Report {
    events: usize,
    deliveries: usize,
    retries: usize,
    payments: usize,
    announcements: usize,
    pub resumed_after: Vec<(Fault, Duration)>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { events, deliveries, retries, payments, announcements, resumed_after } = self;
        for (fault, time) in resumed_after {
            writeln!(f, "{fault:?}: work resumed {time:.1?} after the database's return")?;
        }
        writeln!(
            f,
            "{events} events in {deliveries} deliveries and {retries} retries: all stored once and processed."
        )?;
        write!(
            f,
            "{payments} payments and their periods match the model, {announcements} outbox events arrived, and doctor is clean."
        )
    }
}

/// Delivers as a provider does: to any replica, signed afresh, until the reply is 200.
struct Sender {
    client: reqwest::Client,
    addresses: Vec<String>,
    tries: Cell<usize>,
    acknowledged: Cell<usize>,
}

impl Sender {
    async fn deliver_all(&self, deliveries: &[(&'static str, String)]) {
        let deliver = async |(provider, body): &(&str, String)| {
            let try_once = async || {
                let address = &self.addresses[self.tries.replace(self.tries.get() + 1) % self.addresses.len()];
                let request = self.client.post(format!("{address}/webhooks/{provider}")).body(body.clone());
                let headers = sign::for_provider(provider, body.as_bytes());
                let response = sign::with_headers(request, headers).send().await.ok()?;
                assert!([200, 503].contains(&response.status().as_u16()), "{response:?}");
                response.error_for_status().ok()?.bytes().await.ok()
            };
            eventually("an acknowledgement", try_once).await;
            self.acknowledged.update(|count| count + 1);
        };
        stream::iter(deliveries).for_each_concurrent(CONNECTIONS, deliver).await;
    }
}

impl Plan {
    pub async fn run(self) -> Result<Report, Finding> {
        let (mut random, heard) = (Rng::with_seed(self.seed), Heard::default());
        let story = Story::new(self.events, &mut random);
        let config = format!(
            "providers = {{ generic.unknown_customer = 'create', stripe.unknown_customer = 'create' }}
             endpoints.app = {{ url = '{}', secrets = ['{}'] }}
             retry.schedule = ['1s']",
            heard.listen().await,
            sign::SECRET,
        );
        let mut stage = Stage::new(self.replicas, self.faults.contains(&Fault::Promote), &config).await;
        stage.replicas[0].set_clock(TODAY).await;
        if let Some(sql) = &self.sabotage {
            stage.db.execute(sql).await;
        }

        let addresses = stage.replicas.iter().map(|replica| replica.public.clone()).collect();
        let sender = Sender { client: support::client(), addresses, tries: Cell::new(0), acknowledged: Cell::new(0) };
        let (mut faults, mut resumed_after) = (self.faults.iter(), Vec::new());
        for part in story.deliveries.chunks(story.deliveries.len().div_ceil(self.faults.len().max(1))) {
            let midway = sender.acknowledged.get() + part.len() / 3;
            let disturb = async {
                until("the sender to be under way", async || sender.acknowledged.get() >= midway).await;
                audit::each_event_has_a_job(&stage.db).await?;
                if let Some(&fault) = faults.next() {
                    resumed_after.extend(stage.suffer(fault, &mut random).await.map(|time| (fault, time)));
                }
                Ok::<_, Finding>(())
            };
            tokio::join!(sender.deliver_all(part), disturb).1?;
        }

        wait_while_it_shrinks(async || {
            let waiting = stage.db.count("hookkeeper.webhook_events WHERE status = 'received'").await;
            (waiting, stage.db.count("hookkeeper.outbox").await - heard.count() as i64)
        })
        .await;
        audit::everything(&stage.db, &story, &heard, &stage.replicas[0]).await?;
        Ok(Report {
            events: story.event_ids.len(),
            deliveries: story.deliveries.len(),
            retries: sender.tries.get() - story.deliveries.len(),
            payments: story.payments.len(),
            announcements: heard.count(),
            resumed_after,
        })
    }
}

/// Returns when nothing is left to apply or deliver, or when that has stopped changing.
async fn wait_while_it_shrinks(left: impl AsyncFn() -> (i64, i64)) {
    let (mut last, mut since) = (left().await, Instant::now());
    while last != (0, 0) && since.elapsed() < PATIENCE {
        tokio::time::sleep(Duration::from_millis(250)).await;
        let now = left().await;
        if now != last {
            (last, since) = (now, Instant::now());
        }
    }
}
