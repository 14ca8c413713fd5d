//! `/v1/dead-letters`.

use super::*;
use crate::support::{assert_has, until};

async fn newest(gateway: &Gateway) -> String {
    format!("dead-letters/{}", text(&gateway.list("dead-letters").await[0]["id"]))
}

#[tokio::test]
async fn a_letter_shows_its_event_its_job_and_each_attempt() {
    let gateway = Gateway::start("retry = { schedule = ['1s'], max_attempts = 2 }").await;
    stored(&gateway, from_stranger(1)).await;
    until("the dead letter", async || gateway.list("dead-letters").await != json!([])).await;
    let (letter, event) =
        (gateway.get(&format!("/v1/{}", newest(&gateway).await)).await.expect(200), gateway.event("evt_1").await);
    let missing = json!({"error_code": "user_missing"});
    assert_has(
        &letter,
        json!({"job_type": "apply", "error_code": "user_missing", "attempts": 2, "history": [missing, missing],
               "event": event["id"], "event_id": "evt_1", "resolution": null}),
    );
    assert!(text(&letter["job"]).contains(text(&event["id"])));
}

#[tokio::test]
async fn a_letter_is_requeued_once_however_often_it_is_asked() {
    let gateway = Gateway::start(ONE_ATTEMPT).await;
    stored(&gateway, from_stranger(1)).await;
    let letter = newest(&gateway).await;
    for _ in 0..2 {
        assert_eq!(post(&gateway, &format!("{letter}/requeue"), json!({})).await.expect(200)["resolution"], "requeued");
        gateway.settle().await;
    }
    assert_has(&gateway.event("evt_1").await, json!({"status": "failed", "attempts": 2}));
    assert_eq!(column(&gateway, "dead-letters?status=all", "resolution").await, json!([null, "requeued"]));
    assert_eq!(column(&gateway, "dead-letters?status=resolved", "resolved_by").await, json!(["admin"]));
    assert_eq!(post(&gateway, &format!("{letter}/discard"), json!({})).await.problem(), (409, "dead_letter_closed"));
}

#[tokio::test]
async fn a_discarded_letter_keeps_who_and_why_and_its_event_is_ignored() {
    let gateway = Gateway::start("").await.with_customer().await;
    stored(&gateway, underpaid(1)).await;
    let letter = newest(&gateway).await;
    let too_long = post(&gateway, &format!("{letter}/discard"), json!({"reason": "x".repeat(501)})).await;
    assert_eq!(too_long.problem(), (422, "body_invalid"));
    for reason in ["refunded by hand", "a second thought"] {
        let discarded = post(&gateway, &format!("{letter}/discard"), json!({"reason": reason})).await.expect(200);
        assert_has(
            &discarded,
            json!({"resolution": "discarded", "resolved_by": "admin", "reason": "refunded by hand"}),
        );
    }
    assert_has(&gateway.event("evt_1").await, json!({"status": "ignored", "error_code": "discarded"}));
    assert_eq!(gateway.list("dead-letters").await, json!([]));
    assert_eq!(post(&gateway, &format!("{letter}/requeue"), json!({})).await.problem(), (409, "dead_letter_closed"));
}

#[tokio::test]
async fn a_letter_of_another_job_type_runs_its_stored_job_again() {
    let gateway = Gateway::start("").await;
    let file =
        "INSERT INTO hookkeeper.dead_letters (id, job_type, subject, job, error_code, error_message, attempts, history)
                VALUES (gen_random_uuid(), 'expire', 'job:1', 'no JSON', 'job_crashed', '', 1, '[]')";
    gateway.db.execute(file).await;
    post(&gateway, &format!("{}/requeue", newest(&gateway).await), json!({})).await.expect(200);
    let again = "dead-letters?job_type=expire&error_code=job_undecodable";
    until("the job to run", async || gateway.list(again).await != json!([])).await;

    let letter = newest(&gateway).await;
    assert_eq!(post(&gateway, &format!("{letter}/accept"), json!({})).await.problem(), (409, "amount_not_mismatched"));
    assert_has(
        &post(&gateway, &format!("{letter}/discard"), json!({})).await.expect(200),
        json!({"job": "no JSON", "event": null, "resolution": "discarded"}),
    );
}

#[tokio::test]
async fn letters_are_resolved_by_cause() {
    let gateway = Gateway::start(ONE_ATTEMPT).await.with_customer().await;
    for event in [from_stranger(1), from_stranger(2), underpaid(3)] {
        stored(&gateway, event).await;
    }
    link_stranger_unnoticed(&gateway).await;
    let tally = async |verb: &str, body| post(&gateway, &format!("dead-letters/{verb}"), body).await.expect(200);
    assert_eq!(tally("discard", json!({"dry_run": true})).await["matched"], 3);
    assert_eq!(tally("requeue", json!({"job_type": "apply", "error_code": "user_missing"})).await["changed"], 2);
    assert_eq!(tally("discard", json!({"error_code": "amount_mismatch", "reason": "fraud"})).await["changed"], 1);
    gateway.settle().await;
    assert_eq!(column(&gateway, "events", "status").await, json!(["ignored", "processed", "processed"]));
    assert_eq!(gateway.list("dead-letters").await, json!([]));
}
