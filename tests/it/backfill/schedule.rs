//! `backfill_every`.

use serde_json::json;

use super::{fake::Fault, *};
use crate::support::{assert_has, eventually, until};

async fn payments_reach(gateway: &Gateway, count: i64) {
    until("the payments", async || gateway.db.count("hookkeeper.payments").await == count).await;
}

/// As if the wait for the next turn were over.
async fn skip_to_next_turn(gateway: &Gateway) {
    gateway.db.execute("UPDATE hookkeeper.backfill_schedules SET enqueued_at = enqueued_at - interval '1 hour'").await;
    gateway.db.make_due("start_backfills").await;
}

#[tokio::test]
async fn two_replicas_take_one_turn_each_period_and_find_what_never_came() {
    let lists = Lists::start().await;
    lists.add("events", [missed(1, 4 * 86_400), missed(2, 86_400)]);
    let gateway = gateway(&lists, "backfill_every = '1h'").await.with_customer().await;
    let replica = gateway.setup.start().await;
    payments_reach(&gateway, 1).await;

    lists.add("events", [missed(3, 0)]);
    let runs = r#"jobs_total{job_type="start_backfills",outcome="done"}"#;
    let ticks = async || gateway.metric(runs).await + replica.metric(runs).await;
    let earlier = ticks().await;
    gateway.db.make_due("start_backfills").await;
    until("a look at the schedule", async || ticks().await > earlier).await;
    assert_eq!(lists.requests().len(), 1);

    skip_to_next_turn(&gateway).await;
    payments_reach(&gateway, 2).await;
    assert_eq!(lists.requests().len(), 2);
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "until": NEXT_MONTH}));
}

#[tokio::test]
async fn a_throttled_turn_goes_on_from_its_page() {
    let lists = Lists::start().await;
    lists.add("events", (1..=150).map(|number| missed(number, 600)));
    lists.fail([2], Fault::Throttle(1));
    let gateway = gateway(&lists, "backfill_every = '1h'").await.with_customer().await;
    payments_reach(&gateway, 150).await;

    let requests = lists.requests();
    assert_eq!((requests.len(), &requests[1].1), (3, &requests[2].1));
    assert!((requests[2].0 - requests[1].0).as_secs() >= 1);
}

#[tokio::test]
async fn a_refused_key_is_a_dead_letter_until_a_turn_succeeds() {
    let lists = Lists::start().await;
    lists.add("events", [missed(1, 60)]);
    lists.fail([1], Fault::Status(403));
    let gateway = gateway(&lists, "backfill_every = '1h'").await.with_customer().await;
    let open = "SELECT job_type, error_code FROM hookkeeper.dead_letters WHERE resolved_at IS NULL";
    let letter = eventually("a dead letter", async || gateway.db.rows(open).await.get(0).cloned()).await;
    assert_eq!(letter, json!({"job_type": "backfill", "error_code": "backfill_denied"}));

    skip_to_next_turn(&gateway).await;
    payments_reach(&gateway, 1).await;
    until("the letter to close", async || gateway.db.rows(open).await == json!([])).await;
}

#[tokio::test]
async fn the_first_turn_does_not_reach_behind_an_import() {
    let lists = Lists::start().await;
    lists.add("events", [missed(1, 3600)]);
    let mut gateway = gateway(&lists, "").await.with_customer().await;
    backfill(&gateway, "stripe --import").await;
    lists.add("events", [missed(2, 0)]);

    gateway.reload("providers.stripe.backfill_every = '1h'").await;
    payments_reach(&gateway, 1).await;
    assert_has(&gateway.list("events").await, json!([{"event_id": "evt_2"}]));
}

#[tokio::test]
async fn a_schedule_needs_a_key() {
    let answer = Gateway::start("").await.reload("providers.stripe.backfill_every = '1h'").await;
    assert!(answer["error"].as_str().unwrap().contains("needs an `api_key`"), "{answer}");
}
