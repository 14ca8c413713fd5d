//! Fourteen months of renewals on two replicas, under every fault. `HOOKKEEPER_SUBSCRIPTIONS` and
//! `HOOKKEEPER_SEED` set its size and its dice.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use chrono::{DateTime, TimeDelta, Utc};
use futures_util::{StreamExt, stream};
use nix::{sys::signal, unistd::Pid};
use serde_json::{Value, json};

use super::PROVIDERS;
use crate::support::{
    Gateway, PATIENCE, Setup,
    bank::{Bank, Fault, Moment},
    events::TODAY,
};

const MOMENTS: [Moment; 5] =
    [Moment::Creating, Moment::BeforeCharge, Moment::AfterCharge, Moment::AfterReply, Moment::LookingUp];
/// Of ten days each, which ends between the fourteenth renewal and the fifteenth.
const STEPS: i64 = 43;
const LAST_END: &str = "2027-04-30T10:00:00Z";

/// Kills the replica that is calling, at each moment that it has been given.
#[derive(Default)]
struct Killer {
    moments: Vec<Moment>,
    alive: HashMap<String, u32>,
    kills: usize,
}

struct Run {
    bank: Bank,
    /// It runs no jobs, and is never killed.
    admin: Gateway,
    replicas: Vec<(String, Gateway)>,
    killer: Arc<Mutex<Killer>>,
    now: DateTime<Utc>,
}

impl Run {
    async fn start() -> Self {
        let (bank, killer) = (Bank::start().await, Arc::<Mutex<Killer>>::default());
        let quick = "charge_timeout = '2s', retry_pause = '5ms', charge_breaker.open_for = '100ms', lookup_breaker.open_for = '100ms'";
        let settings = PROVIDERS.map(|name| format!("providers.{name} = {{ {quick} }}\n")).concat();
        let setup = Setup::new().await.with(&bank.config("admin"));
        let setup = setup.with("billing = { retry_limit = 1, retry_interval = '5d', suspended_grace = '15d' }");
        let admin = setup.clone().roles("admin").start().await;
        admin.set_clock(TODAY).await;
        let mut replicas = Vec::new();
        for name in ["a", "b"].map(str::to_owned) {
            let replica = setup.clone().with(&bank.config(&name)).with(&settings).roles("worker").start().await;
            killer.lock().unwrap().alive.insert(name.clone(), replica.pid());
            replicas.push((name, replica));
        }
        let shared = killer.clone();
        bank.books().watcher = Some(Box::new(move |moment, caller| {
            let killer = &mut *shared.lock().unwrap();
            let Some(index) = killer.moments.iter().position(|&armed| armed == moment) else { return false };
            let Some(pid) = killer.alive.remove(caller) else { return false };
            killer.moments.remove(index);
            killer.kills += 1;
            signal::kill(Pid::from_raw(pid as i32), signal::SIGKILL).is_ok()
        }));
        Self { bank, admin, replicas, killer, now: TODAY.parse().unwrap() }
    }

    /// Lets minutes pass, restarting the dead, until nothing is due or unresolved.
    async fn settle(&mut self) {
        let (mut seen, mut since) = (0, Instant::now());
        loop {
            self.admin.set_clock(&self.now.to_rfc3339()).await;
            for (name, replica) in &mut self.replicas {
                if !self.killer.lock().unwrap().alive.contains_key(name) {
                    *replica = replica.setup.start().await;
                    self.killer.lock().unwrap().alive.insert(name.clone(), replica.pid());
                }
            }
            if self.admin.has_billed_all().await {
                return;
            }
            tokio::time::sleep(Duration::from_millis(250)).await;
            self.now += TimeDelta::minutes(3);
            let charged = self.bank.books().ledger.len();
            if charged != seen {
                (seen, since) = (charged, Instant::now());
            }
            assert!(since.elapsed() < PATIENCE, "stuck: {}", self.admin.list("charges?limit=5").await);
        }
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn rows(rows: &Value) -> impl Iterator<Item = &Value> {
    rows.as_array().unwrap().iter()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_banks_ledger_equals_ours_and_no_period_is_charged_twice() {
    let size = setting("HOOKKEEPER_SUBSCRIPTIONS", 30) as usize;
    let mut dice = fastrand::Rng::with_seed(setting("HOOKKEEPER_SEED", 1));
    let mut run = Run::start().await;
    let admin = &run.admin;
    let sign_ups = stream::iter(0..size).map(async |number| {
        let (name, plan) = (format!("user_{number}"), if number % 5 == 4 { "free" } else { "won" });
        admin.card_holder(PROVIDERS[number % 2], &name).await;
        admin.post_v1("subscriptions", json!({"customer": name, "plan": plan})).await.expect(201)["id"].take()
    });
    let ids: Vec<_> = sign_ups.buffered(2).collect().await;

    let mut bank_dice = dice.fork();
    run.bank.books().chance = Some(Box::new(move || {
        use Fault::*;
        match bank_dice.usize(..200) {
            0 => Some(Vanish),
            1 => Some(ChargeThenStall),
            roll => {
                [Decline, Decline, BadKey, Unavailable, Error, ChargeThenError, ChargeThenHangUp].get(roll / 4).copied()
            }
        }
    }));
    let (start, mut touched) = (run.now, BTreeSet::new());
    for step in 1..=STEPS {
        if step == 3 || (size >= 100 && step % 6 == 3) {
            run.killer.lock().unwrap().moments.extend(MOMENTS);
        }
        run.bank.books().replies.clear();
        run.now = start + TimeDelta::days(10 * step);
        run.admin.set_clock(&run.now.to_rfc3339()).await;
        // These race with the renewals that have just begun.
        for number in (0..size).filter(|_| dice.usize(..150) == 0) {
            let action = ["cancel", "cancel", "add-days"][number % 3];
            let path = format!("subscriptions/{}/{action}", ids[number].as_str().unwrap());
            assert!([200, 409].contains(&run.admin.post_v1(&path, json!({"days": 3})).await.status));
            touched.insert(format!("user_{number}"));
        }
        run.settle().await;
    }

    let (ledger, declined) = {
        let books = run.bank.books();
        (books.ledger.clone(), books.declined.clone())
    };
    let theirs: BTreeMap<_, _> = ledger.iter().map(|it| (it.id.clone(), (it.owner.clone(), it.amount))).collect();
    let paid = "SELECT external_payment_id AS id, 'cus_' || name AS owner, amount FROM hookkeeper.payments
                JOIN hookkeeper.customers ON customers.id = customer_id WHERE status = 'succeeded'";
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let ours = rows(&run.admin.db.rows(paid).await)
        .map(|it| (text(&it["id"]), (text(&it["owner"]), it["amount"].as_i64().unwrap())))
        .collect();
    assert!(theirs == ours && theirs.len() == ledger.len(), "the ledgers differ");

    let overlaps = "(SELECT (terms -> 'billed' -> 'period' ->> 'start')::timestamptz AS start,
                            lag((terms -> 'billed' -> 'period' ->> 'end')::timestamptz)
                                OVER (PARTITION BY subscription_id ORDER BY effective_at) AS earlier_end
                     FROM hookkeeper.grants WHERE payment_id IS NOT NULL) AS periods";
    assert_eq!(run.admin.db.count(&format!("{overlaps} WHERE start IS NULL OR start < earlier_end")).await, 0);
    assert_eq!(run.admin.db.count(overlaps).await as usize, ledger.len());
    assert_eq!(
        run.admin.db.count("hookkeeper.outbox WHERE event_type = 'PaymentSucceeded'").await as usize,
        ledger.len()
    );

    // This count needs none of our own books: whom nothing befell pays once a month, or never.
    let mut steady = 0;
    for (number, id) in ids.iter().enumerate() {
        let (name, owner) = (format!("user_{number}"), format!("cus_user_{number}"));
        let (charges, months) =
            (ledger.iter().filter(|entry| entry.owner == owner).count(), if number % 5 == 4 { 0 } else { 15 });
        assert!(charges <= months, "{name} was charged {charges} times");
        if !touched.contains(&name) && !declined.contains(&owner) {
            let subscription = run.admin.get(&format!("/v1/subscriptions/{}", text(id))).await.json;
            assert_eq!((charges, text(&subscription["current_period_end"])), (months, LAST_END.to_owned()), "{name}");
            steady += 1;
        }
    }
    let kills = run.killer.lock().unwrap().kills;
    assert!(kills >= MOMENTS.len() && steady > 0 && !declined.is_empty() && !touched.is_empty());
    let doctor = run.admin.cli(&["doctor"]).await;
    assert!(doctor.status.success(), "{}", String::from_utf8_lossy(&doctor.stdout));
    let attempts =
        run.admin.db.rows("SELECT status, count(*) FROM hookkeeper.charge_attempts GROUP BY 1 ORDER BY 1").await;
    println!("{size} subscriptions, {} charges, {kills} kills; attempts: {attempts}", ledger.len());
}
