//! Endpoints that fail, hang or ask for a rest.

use std::time::Duration;

use serde_json::json;

use super::*;
use crate::support::{
    assert_has,
    receiver::{Answer, OK},
    until,
};

#[tokio::test]
async fn a_failure_holds_back_its_own_aggregate_and_no_other() {
    let (gateway, app) = start(QUICK_RETRIES).await;
    app.answer(|event| if event["aggregate_id"] == "a" { Answer::Status(500) } else { OK });
    let first = publish(&gateway, "a").await;
    for bot in ["a", "b", "b"] {
        publish(&gateway, bot).await;
    }
    assert_eq!(labels(&app.wait_for(2).await), ["b1", "b2"]);
    until("a retry", async || app.count() >= 4).await;
    let refused = app.requests().into_iter().filter(|request| request.answer != OK);
    refused.for_each(|request| assert_eq!(request.header("webhook-id"), first["id"]));

    app.answer(|_| OK);
    assert_eq!(labels(&app.wait_for(4).await), ["b1", "b2", "a1", "a2"]);
    deliveries(&gateway, "status=delivered", 4).await;
    assert_eq!(gateway.db.count("hookkeeper.job_retries").await, 0);
    gateway.assert_counts("outbox_first_attempts_total", 4).await;
    gateway.assert_counts("outbox_retries_total", app.count() - 4).await;
}

#[tokio::test]
async fn later_events_go_on_once_one_is_dead_and_its_letter_revives_it() {
    let (gateway, app) = start("retry = { schedule = ['1s'], max_attempts = 2 }").await;
    app.answer(|event| if event["sequence"] == 1 { Answer::Body(422, "no such\0guild".into()) } else { OK });
    publish(&gateway, "a").await;
    publish(&gateway, "a").await;
    assert_eq!(labels(&app.wait_for(1).await), ["a2"]);
    assert_eq!(app.count(), 3);

    let letters = gateway.list("dead-letters").await;
    assert_has(&letters, json!([{"job_type": "deliver", "error_code": "endpoint_refused", "attempts": 2}]));
    app.answer(|_| OK);
    post(&gateway, &format!("dead-letters/{}/requeue", text(&letters[0]["id"])), json!({})).await.expect(200);
    assert_eq!(labels(&app.wait_for(2).await), ["a2", "a1"]);

    let revived = &deliveries(&gateway, "status=delivered", 2).await[1];
    let refusal = json!({"http_status": 422, "error_message": "422 Unprocessable Entity: no such\\u0000guild"});
    assert_has(
        &gateway.get(&format!("/v1/deliveries/{}", text(&revived["id"]))).await.expect(200),
        json!({"attempts": 3, "error_code": null, "payload": {"guild": 7}, "history": [refusal, refusal, {"http_status": 200}]}),
    );
}

#[tokio::test]
async fn the_sweep_finds_a_due_retry_that_lost_its_job_and_leaves_one_that_is_not_due() {
    let (gateway, app) = start("retry.schedule = ['1h']").await;
    app.answer(|_| Answer::Status(500));
    for bot in ["a", "a", "b"] {
        publish(&gateway, bot).await;
    }
    deliveries(&gateway, "status=retrying", 2).await;
    let due = deliveries(&gateway, "status=retrying&aggregate_id=a", 1).await;
    app.answer(|_| OK);
    let lose_jobs = format!(
        "DELETE FROM apalis.jobs WHERE job_type = 'hookkeeper.retry';
         UPDATE hookkeeper.job_retries SET next_try_at = now() WHERE subject = '{}';
         UPDATE hookkeeper.job_schedules SET due_at = now() WHERE name = 'sweep'",
        text(&due[0]["id"]),
    );
    gateway.db.execute(&lose_jobs).await;

    assert_eq!(labels(&app.wait_for(2).await), ["a1", "a2"]);
    assert_has(&gateway.list("deliveries?aggregate_id=b").await, json!([{"status": "retrying", "attempts": 1}]));
}

#[tokio::test]
async fn each_kind_of_failure_is_named_and_bounded() {
    let elsewhere = Receiver::start().await;
    let (mut gateway, app) = start(ONE_ATTEMPT).await;
    let location = elsewhere.url.clone();
    app.answer(move |event| match text(&event["aggregate_id"]) {
        "hang" => Answer::Hang,
        "hang_up" => Answer::HangUp,
        "redirect" => Answer::Header(307, "location", location.clone()),
        _ => Answer::Body(500, "x".repeat(8 << 20)),
    });
    for (bot, code) in [
        ("hang", "endpoint_timeout"),
        ("hang_up", "endpoint_unreachable"),
        ("redirect", "endpoint_redirected"),
        ("flood", "endpoint_refused"),
    ] {
        gateway.reload(if bot == "hang" { "delivery.timeout = '1s'" } else { "delivery.timeout = '1m'" }).await;
        publish(&gateway, bot).await;
        let dead = &deliveries(&gateway, &format!("status=dead&aggregate_id={bot}"), 1).await[0];
        assert_eq!(dead["error_code"], code);
        assert!(text(&dead["error_message"]).len() < 1100);
    }
    assert_eq!(elsewhere.count(), 0);
    assert!(!gateway.log_text().contains(&app.url), "an address may hold a token");
}

#[tokio::test]
async fn retry_after_puts_off_the_retry_and_with_429_the_whole_endpoint() {
    let (gateway, app) = start(QUICK_RETRIES).await;
    let date = (chrono::Utc::now() + Duration::from_mins(20)).format("%a, %d %b %Y %T GMT").to_string();
    app.answer(move |event| match text(&event["aggregate_id"]) {
        "date" => Answer::Header(500, "retry-after", date.clone()),
        "absurd" => Answer::Header(500, "retry-after", "9".repeat(400)),
        _ => Answer::Header(429, "retry-after", "600".into()),
    });
    for (bot, minutes) in [("date", 17..23), ("absurd", 58..67), ("busy", 8..12)] {
        assert_eq!(gateway.list("endpoints").await[0]["paused_until"], json!(null));
        publish(&gateway, bot).await;
        let retrying = deliveries(&gateway, &format!("status=retrying&aggregate_id={bot}"), 1).await;
        let wait = crate::support::events::unix(text(&retrying[0]["next_attempt_at"])) - crate::support::sign::now();
        assert!(minutes.contains(&(wait / 60)), "{bot} waits {wait} s");
    }

    app.answer(|_| OK);
    publish(&gateway, "next").await;
    deliveries(&gateway, "status=pending", 1).await;
    assert_has(&gateway.list("endpoints").await, json!([{"undelivered": 4, "failing": 3}]));
    assert_eq!(app.count(), 3);
    for (gauge, value) in [("outbox_undelivered", 4.0), ("outbox_failing", 3.0), ("outbox_endpoint_paused", 1.0)] {
        until(gauge, async || gateway.metric(gauge).await == value).await;
    }
    gateway.db.execute("UPDATE hookkeeper.deliveries SET queued_at = now() - interval '1 hour'").await;
    until("the age", async || gateway.metric("outbox_oldest_undelivered_seconds").await >= 3600.0).await;

    post(&gateway, "deliveries/requeue", json!({"aggregate_id": "busy"})).await.expect(200);
    let mut heard = labels(&app.wait_for(2).await);
    heard.sort();
    assert_eq!(heard, ["busy1", "next1"]);
}

#[tokio::test]
async fn an_endpoint_that_is_down_or_hangs_is_spared_and_costs_the_others_nothing() {
    const EVENTS: usize = 80;
    let (down, hanging) = (Receiver::start().await, Receiver::start().await);
    down.answer(|_| Answer::Status(502));
    hanging.answer(|_| Answer::Hang);
    let toml = format!("{}{}timeout = '1m'\nconcurrency = 4", down.endpoint("down"), hanging.endpoint("hanging"));
    let (gateway, app) = start(&toml).await;
    for bot in 0..EVENTS {
        publish(&gateway, bot).await;
    }
    app.wait_for(EVENTS).await;
    until("the requests that hang", async || hanging.count() >= 4).await;
    assert_eq!(hanging.count(), 4);
    until("a pause", async || gateway.list("endpoints").await[1]["paused_until"].is_string()).await;
    assert!(down.count() < EVENTS / 2, "{} requests", down.count());

    down.answer(|_| OK);
    until("the endpoint to catch up", async || {
        post(&gateway, "deliveries/requeue", json!({"endpoint": "down"})).await.expect(200);
        down.accepted().len() == EVENTS
    })
    .await;
}
