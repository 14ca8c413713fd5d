//! What goes with age, and what stays.

use serde_json::json;

use super::*;
use crate::support::{
    assert_has,
    events::*,
    receiver::{Answer, OK},
    until,
};

/// Brings the daily job forward, and waits until it has run from start to end.
async fn retain(gateway: &Gateway) {
    let runs = async || gateway.metric(r#"jobs_total{job_type="retain",outcome="done"}"#).await;
    until("the run at the start", async || runs().await >= 1.0).await;
    let before = runs().await;
    gateway.db.make_due("retain").await;
    let unfinished = "apalis.jobs WHERE job_type = 'hookkeeper.retain' AND status <> 'Done'";
    until("retention", async || runs().await > before && gateway.db.count(unfinished).await == 0).await;
}

async fn aggregates(gateway: &Gateway, table: &str) -> Vec<String> {
    labels(rows(
        &gateway.db.rows(&format!("SELECT aggregate_id, sequence FROM hookkeeper.{table} ORDER BY position")).await,
    ))
}

#[tokio::test]
async fn delivered_events_move_to_the_archive_after_30_days_and_are_never_sent_again() {
    let (mut gateway, app) = start(&format!("{ONE_ATTEMPT}\nretention.batch = 2")).await;
    app.answer(|event| if event["aggregate_id"] == "fine" { OK } else { Answer::Status(500) });
    for bot in ["dead", "discarded"] {
        publish(&gateway, bot).await;
    }
    let discarded = deliveries(&gateway, "status=dead", 2).await[0]["id"].take();
    let letter = format!("SELECT id FROM hookkeeper.dead_letters WHERE subject = '{}'", text(&discarded));
    let path = format!("dead-letters/{}/discard", text(&gateway.db.rows(&letter).await[0]["id"]));
    post(&gateway, &path, json!({"reason": "obsolete"})).await.expect(200);
    gateway.reload("retry = { schedule = ['1h'], max_attempts = 5 }").await;
    for bot in ["stuck", "stuck", "fine", "fine", "fine"] {
        publish(&gateway, bot).await;
    }
    deliveries(&gateway, "status=delivered", 3).await;
    deliveries(&gateway, "status=retrying", 1).await;

    let age =
        "UPDATE hookkeeper.outbox SET created_at = now() - interval '1 day' * CASE sequence WHEN 3 THEN 29 ELSE 31 END";
    gateway.db.execute(age).await;
    retain(&gateway).await;
    assert_eq!(aggregates(&gateway, "outbox").await, ["dead1", "stuck1", "stuck2", "fine3"]);
    assert_eq!(aggregates(&gateway, "outbox_archive").await, ["discarded1", "fine1", "fine2"]);
    assert_has(
        &gateway.db.rows("SELECT payload, deliveries FROM hookkeeper.outbox_archive WHERE sequence = 2").await,
        json!([{"payload": {"guild": 7}, "deliveries": [{"endpoint": "app", "status": "delivered", "history": [{"http_status": 200}]}]}]),
    );
    assert_eq!(gateway.db.count("hookkeeper.deliveries").await, 4);
    gateway.assert_counts("retention_archived_events_total", 3).await;

    assert_eq!(gateway.get("/v1/outbox?cursor=1").await.problem(), (410, "cursor_expired"));
    assert_eq!(labels(rows(&gateway.list("outbox").await)), ["fine3"]);
    post(&gateway, "endpoints/app/replay", json!({"since": TODAY})).await.expect(200);
    publish(&gateway, "fine").await;
    assert_eq!(labels(&app.wait_for(5).await)[3..], ["fine3", "fine4"]);
}

#[tokio::test]
async fn finished_events_lose_their_bodies_and_still_count_as_seen() {
    let mut gateway = Gateway::start("retention.batch = 1").await.with_customer().await;
    let bodies = [
        paid("done"),
        generic("evt_ignored", "customer.greeted", "pay_0"),
        paid("parked").with(json!({"external_customer_id": "cus_2"})),
        paid("short").with(json!({"amount": 500})),
    ];
    for body in &bodies {
        gateway.apply("generic", body).await;
    }
    let with_body = "SELECT event_id FROM hookkeeper.webhook_events WHERE body IS NOT NULL ORDER BY id";
    retain(&gateway).await;
    assert_eq!(rows(&gateway.db.rows(with_body).await).len(), 4);

    gateway.reload("retention = { bodies = '0s', outbox = 'forever' }").await;
    retain(&gateway).await;
    assert_eq!(gateway.db.rows(with_body).await, json!([{"event_id": "evt_parked"}, {"event_id": "evt_short"}]));
    assert_has(&gateway.deliver("generic", &bodies[0]).await.expect(200), json!({"duplicate": true}));
    for (table, count) in [("payments", 3), ("outbox", 3), ("dead_letters WHERE resolved_at IS NULL", 1)] {
        assert_eq!(gateway.db.count(&format!("hookkeeper.{table}")).await, count, "{table}");
    }
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true}));
}
