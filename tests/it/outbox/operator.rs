//! Seeing, requeueing and replaying deliveries.

use serde_json::json;

use super::*;
use crate::support::{
    assert_has,
    events::TODAY,
    receiver::{Answer, OK},
    send,
};

const DAYS: [&str; 3] = ["2026-02-01T00:00:00Z", "2026-02-02T00:00:00Z", "2026-02-03T00:00:00Z"];

#[tokio::test]
async fn dead_deliveries_are_requeued_in_order_and_a_second_requeue_changes_nothing() {
    let (gateway, app) = start(ONE_ATTEMPT).await;
    app.answer(|_| Answer::Status(500));
    for bot in ["a", "a", "a", "b"] {
        publish(&gateway, bot).await;
    }
    deliveries(&gateway, "status=dead", 4).await;
    app.answer(|_| OK);

    let counted = post(&gateway, "deliveries/requeue", json!({"status": "dead", "dry_run": true})).await;
    assert_has(&counted.expect(200), json!({"matched": 4}));
    for matched in [3, 0] {
        let requeued = post(&gateway, "deliveries/requeue", json!({"aggregate_id": "a"})).await;
        assert_has(&requeued.expect(200), json!({"matched": matched, "changed": matched}));
    }
    assert_eq!(labels(&app.wait_for(3).await), ["a1", "a2", "a3"]);

    let path = format!("deliveries/{}/requeue", text(&deliveries(&gateway, "status=dead", 1).await[0]["id"]));
    post(&gateway, &path, json!({})).await.expect(200);
    deliveries(&gateway, "status=delivered", 4).await;
    assert_has(&post(&gateway, &path, json!({})).await.expect(200), json!({"status": "delivered", "attempts": 2}));
    assert_eq!(
        gateway.db.count("hookkeeper.dead_letters WHERE resolution = 'requeued' AND resolved_by = 'admin'").await,
        4
    );
}

#[tokio::test]
async fn a_replay_sends_one_endpoint_a_time_range_again_or_for_the_first_time() {
    let late = Receiver::start().await;
    let (mut gateway, app) = start("").await;
    for day in DAYS {
        gateway.set_clock(day).await;
        publish(&gateway, "a").await;
        publish(&gateway, "a").await;
    }
    deliveries(&gateway, "status=delivered", 6).await;
    gateway.reload(&late.endpoint("late")).await;

    let counted = post(&gateway, "endpoints/app/replay", json!({"since": TODAY, "dry_run": true})).await;
    assert_has(&counted.expect(200), json!({"matched": 6}));
    let replayed = post(&gateway, "endpoints/app/replay", json!({"since": DAYS[1], "until": DAYS[2]})).await;
    assert_has(&replayed.expect(200), json!({"matched": 2, "changed": 2}));
    let heard = app.wait_for(8).await;
    assert_eq!(heard[6..], heard[2..4]);

    post(&gateway, "endpoints/late/replay", json!({"since": DAYS[1]})).await.expect(200);
    assert_eq!(late.wait_for(4).await, heard[2..6]);
    assert_eq!(app.count(), 8);
    deliveries(&gateway, "service=default&endpoint=late&event_type=BotKicked", 4).await;

    for (path, body, problem) in [
        ("app", json!({}), (422, "body_invalid")),
        ("app", json!({"since": DAYS[1], "until": DAYS[0]}), (422, "range_invalid")),
        ("nobody", json!({"since": TODAY}), (404, "endpoint_not_found")),
    ] {
        assert_eq!(post(&gateway, &format!("endpoints/{path}/replay"), body).await.problem(), problem);
    }
}

#[tokio::test]
async fn a_service_sees_no_delivery_or_event_of_another() {
    let (gateway, _app) = start("services.shop.api_keys = ['shop-key']").await;
    publish(&gateway, "a").await;
    let id = text(&deliveries(&gateway, "", 1).await[0]["id"]).to_owned();
    let as_shop = async |method, path: &str| {
        send(gateway.request(method, &format!("/v1/{path}")).bearer_auth("shop-key").json(&json!({"since": TODAY})))
            .await
    };
    for list in ["deliveries", "endpoints", "outbox"] {
        assert_eq!(as_shop(Method::GET, list).await.expect(200)["data"], json!([]));
    }
    for (method, path, code) in [
        (Method::GET, format!("deliveries/{id}"), "delivery_not_found"),
        (Method::POST, format!("deliveries/{id}/requeue"), "delivery_not_found"),
        (Method::POST, "endpoints/app/replay".to_owned(), "endpoint_not_found"),
    ] {
        assert_eq!(as_shop(method, &path).await.problem(), (404, code));
    }
}

#[tokio::test]
async fn the_command_line_lists_shows_requeues_and_replays() {
    let (gateway, app) = start(ONE_ATTEMPT).await;
    let run = async |arguments: &[&str]| {
        let output = gateway.cli(&[&["deliveries"], arguments].concat()).await;
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    app.answer(|_| Answer::Body(500, "out of memory".into()));
    publish(&gateway, "a").await;
    publish(&gateway, "b").await;
    let dead = deliveries(&gateway, "status=dead", 2).await;
    let id = text(&dead[0]["id"]);
    app.answer(|_| OK);

    assert!(
        run(&["--status", "dead"]).await.lines().any(|line| line.starts_with(id) && line.contains("out of memory"))
    );
    assert!(run(&["show", id]).await.contains("HISTORY"));
    assert_has(&run(&["endpoints", "--json"]).await.parse().unwrap(), json!({"data": [{"name": "app"}]}));
    run(&["requeue", id]).await;
    assert_eq!(run(&["requeue", "--endpoint", "app"]).await, "1 match; 1 were requeued.\n");
    deliveries(&gateway, "status=delivered", 2).await;
    assert_eq!(run(&["replay", "app", "--since", "2026-01-01"]).await, "2 match; 2 were replayed.\n");
    app.wait_for(4).await;
    assert!(!gateway.cli(&["deliveries", "replay", "app"]).await.status.success());
}
