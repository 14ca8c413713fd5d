//! Requeueing, discarding and accepting events.

use super::*;
use crate::support::{Setup, assert_has};

#[tokio::test]
async fn a_requeued_event_applies_and_requeueing_it_again_changes_nothing() {
    let gateway = Gateway::start(ONE_ATTEMPT).await.with_customer().await;
    let event = stored(&gateway, from_stranger(1)).await;
    link_stranger_unnoticed(&gateway).await;
    post(&gateway, &format!("{event}/requeue"), json!({})).await.expect(200);
    gateway.settle().await;
    let messages = gateway.db.count("hookkeeper.outbox").await;

    let again = post(&gateway, &format!("{event}/requeue"), json!({})).await.expect(200);
    assert_has(
        &again,
        json!({"status": "processed", "attempts": 2, "dead_letters": [{"resolution": "requeued", "resolved_by": "admin"}]}),
    );
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "until": NEXT_MONTH}));
    assert_eq!(gateway.db.count("hookkeeper.outbox").await, messages);
}

#[tokio::test]
async fn requeues_that_race_enqueue_one_job() {
    let setup = Setup::new().await.with(ONE_ATTEMPT);
    let mut working = setup.start().await;
    let event = format!("{}/requeue", stored(&working, from_stranger(1)).await);
    working.stop().await;

    let gateway = setup.roles("admin").start().await;
    let waiting = "apalis.jobs WHERE job_type = 'hookkeeper.apply' AND status = 'Pending'";
    let before = gateway.db.count(waiting).await;
    let replies = futures_util::future::join_all((0..8).map(|_| post(&gateway, &event, json!({})))).await;
    replies.into_iter().for_each(|reply| assert_eq!(reply.expect(200)["status"], "received"));
    assert_eq!(gateway.db.count(waiting).await, before + 1);
}

#[tokio::test]
async fn a_requeue_that_fails_again_keeps_the_history_and_the_schedule() {
    let gateway = Gateway::start("").await;
    let event = stored(&gateway, from_stranger(1)).await;
    let due = gateway.event("evt_1").await["next_attempt_at"].take();
    post(&gateway, &format!("{event}/requeue"), json!({})).await.expect(200);
    gateway.settle().await;
    let missing = json!({"error_code": "user_missing"});
    assert_has(
        &gateway.get(&format!("/v1/{event}")).await.expect(200),
        json!({"status": "failed", "next_attempt_at": due, "history": [missing, missing]}),
    );
}

#[tokio::test]
async fn a_filter_is_counted_first_and_then_requeued_across_chunks() {
    let gateway = Gateway::start(ONE_ATTEMPT).await.with_customer().await;
    for numbers in (0..300).collect::<Vec<_>>().chunks(50) {
        futures_util::future::join_all(numbers.iter().map(|number| gateway.store("generic", from_stranger(number))))
            .await;
    }
    stored(&gateway, underpaid("short")).await;
    stored(&gateway, paid("fine")).await;
    gateway.settle().await;
    link_stranger_unnoticed(&gateway).await;

    let requeue = async |body| post(&gateway, "events/requeue", body).await.expect(200);
    assert_eq!(requeue(json!({"dry_run": true})).await, json!({"matched": 302, "changed": 301, "dry_run": true}));
    assert_eq!(gateway.db.count("hookkeeper.dead_letters WHERE resolved_at IS NULL").await, 301);

    let filter = json!({"status": "failed", "error_code": "user_missing"});
    assert_eq!(requeue(filter.clone()).await, json!({"matched": 300, "changed": 300, "dry_run": false}));
    assert_eq!(requeue(filter).await["matched"], 0);
    gateway.settle().await;
    assert_eq!(column(&gateway, "events?status=failed", "event_id").await, json!(["evt_short"]));
    assert_eq!(gateway.db.count("hookkeeper.grants").await, 301);
}

#[tokio::test]
async fn a_filter_that_cannot_be_read_requeues_nothing() {
    let gateway = Gateway::start(ONE_ATTEMPT).await;
    stored(&gateway, from_stranger(1)).await;
    for (field, value) in [
        ("eror_code", json!("x")),
        ("status", json!("dead")),
        ("since", json!("noon")),
        ("provider", json!("")),
        ("dry_run", json!("yes")),
    ] {
        let reply = post(&gateway, "events/requeue", json!({field: value})).await;
        assert_eq!(reply.problem(), (422, "body_invalid"));
        assert!(text(&reply.json["detail"]).contains(field), "{}", reply.text);
    }
    assert_has(&gateway.event("evt_1").await, json!({"status": "failed", "attempts": 1}));
}

#[tokio::test]
async fn a_discarded_event_returns_only_when_it_is_asked_for() {
    let gateway = Gateway::start("").await.with_customer().await;
    let event = stored(&gateway, from_stranger(1)).await;
    let discarded = post(&gateway, &format!("{event}/discard"), json!({"reason": "a test order"})).await.expect(200);
    assert_has(
        &discarded,
        json!({"status": "ignored", "error_code": "discarded", "error_message": "discarded by admin: a test order", "next_attempt_at": null}),
    );
    link_stranger_unnoticed(&gateway).await;
    assert_has(&post(&gateway, "events/requeue", json!({})).await.expect(200), json!({"matched": 1, "changed": 0}));
    assert_eq!(post(&gateway, "events/requeue", json!({"status": "ignored"})).await.expect(200)["changed"], 1);
    gateway.settle().await;
    assert_eq!(post(&gateway, &format!("{event}/discard"), json!({})).await.problem(), (409, "event_processed"));
}

#[tokio::test]
async fn an_ignored_event_that_has_lost_its_body_is_not_requeued() {
    let gateway = Gateway::start("").await;
    let event = stored(&gateway, paid(1).with(json!({"event_type": "something.else"}))).await;
    gateway.db.execute("UPDATE hookkeeper.webhook_events SET body = NULL").await;
    assert_eq!(post(&gateway, &format!("{event}/requeue"), json!({})).await.problem(), (409, "body_removed"));
    assert_eq!(gateway.event("evt_1").await["status"], "ignored");
}

#[tokio::test]
async fn an_accepted_amount_grants_once() {
    let gateway = Gateway::start("").await.with_customer().await;
    let event = stored(&gateway, underpaid(1)).await;
    stored(&gateway, underpaid(1).with(json!({"event_id": "evt_twin"}))).await;
    assert_eq!(gateway.entitlement("user_1").await["access"], false);

    for _ in 0..2 {
        post(&gateway, &format!("{event}/accept"), json!({"reason": "a coupon"})).await.expect(200);
        assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "until": NEXT_MONTH}));
    }
    gateway.settle().await;
    assert_eq!(column(&gateway, "events", "status").await, json!(["processed", "processed"]));
    let accepted = json!({"resolution": "accepted", "resolved_by": "admin", "reason": "a coupon"});
    assert_has(&gateway.list("dead-letters?status=all").await, json!([accepted, accepted]));
    assert_has(&gateway.list("payments").await, json!([{"amount": 500, "hold": null}]));
}

#[tokio::test]
async fn only_an_amount_that_differs_from_the_plan_can_be_accepted() {
    let gateway = Gateway::start("").await.with_customer().await;
    stored(&gateway, underpaid(1)).await;
    let contradicting = paid(1).with(json!({"event_id": "evt_other", "amount": 700}));
    for event in [contradicting, from_stranger(2), paid(3).with(json!({"event_type": "something.else"}))] {
        let path = format!("{}/accept", stored(&gateway, event).await);
        assert_eq!(post(&gateway, &path, json!({})).await.problem(), (409, "amount_not_mismatched"));
    }
    assert_eq!(gateway.db.count("hookkeeper.grants").await, 0);
}

#[tokio::test]
async fn a_service_acts_only_on_its_own_rows_and_accepts_no_amount() {
    let keys = "services = { default.api_keys = ['own-key'], shop.api_keys = ['other-key'] }";
    let gateway = Gateway::start(keys).await.with_customer().await;
    let event = stored(&gateway, underpaid(1)).await;
    let letter = format!("dead-letters/{}", text(&gateway.list("dead-letters").await[0]["id"]));
    let call = async |key, path: &str| {
        crate::support::send(gateway.request(Method::POST, &format!("/v1/{path}")).bearer_auth(key)).await
    };
    for (row, code) in [(&event, "event_not_found"), (&letter, "dead_letter_not_found")] {
        for verb in ["requeue", "discard", "accept"] {
            assert_eq!(call("other-key", &format!("{row}/{verb}")).await.problem(), (404, code));
        }
        assert_eq!(call("own-key", &format!("{row}/accept")).await.problem(), (403, "operator_required"));
    }
    for path in ["events/requeue", "dead-letters/requeue", "dead-letters/discard"] {
        assert_eq!(call("other-key", path).await.expect(200)["matched"], 0);
    }
    assert_eq!(call("own-key", "events/requeue").await.expect(200)["matched"], 1);
}
