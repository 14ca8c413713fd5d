//! `GET` and `POST /v1/outbox`.

use serde_json::json;

use super::*;
use crate::support::{TOKEN, assert_has, events::TODAY, send, until};

async fn pull(gateway: &Gateway, query: &str) -> (Vec<String>, String, bool) {
    let page = gateway.get(&format!("/v1/outbox?{query}")).await.expect(200);
    (labels(rows(&page["data"])), text(&page["next_cursor"]).to_owned(), page["has_more"] == true)
}

#[tokio::test]
async fn a_cursor_walks_the_stream_and_then_waits_at_its_end() {
    let gateway = Gateway::start("").await;
    for bot in ["a", "b", "a"] {
        publish(&gateway, bot).await;
    }
    let (events, cursor, has_more) = pull(&gateway, "cursor=&limit=2").await;
    assert_eq!((json!(events), has_more), (json!(["a1", "b1"]), true));
    let (events, cursor, has_more) = pull(&gateway, &format!("cursor={cursor}")).await;
    assert_eq!((json!(events), has_more), (json!(["a2"]), false));
    assert_eq!(pull(&gateway, &format!("cursor={cursor}")).await, (vec![], cursor.clone(), false));
    publish(&gateway, "c").await;
    assert_eq!(pull(&gateway, &format!("cursor={cursor}")).await.0, ["c1"]);

    for (query, code) in
        [("cursor=abc", "parameter_invalid"), ("limit=0", "parameter_invalid"), ("cursor=99", "cursor_unknown")]
    {
        assert_eq!(gateway.get(&format!("/v1/outbox?{query}")).await.problem(), (400, code));
    }
}

#[tokio::test]
async fn an_event_whose_transaction_commits_late_is_not_skipped() {
    let gateway = Gateway::start("").await;
    let stall = "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_advisory_xact_lock(42); RETURN NULL; END $$;
         CREATE CONSTRAINT TRIGGER stall AFTER INSERT ON hookkeeper.outbox INITIALLY DEFERRED
         FOR EACH ROW WHEN (new.aggregate_id = 'late') EXECUTE FUNCTION stall()";
    gateway.db.execute(stall).await;
    let mut gate = gateway.db.pool.begin().await.unwrap();
    sqlx::raw_sql("SELECT pg_advisory_xact_lock(42)").execute(&mut *gate).await.unwrap();
    let stalled = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'";

    let early = async {
        until("the first commit to stall", async || gateway.db.count(stalled).await == 1).await;
        publish(&gateway, "early").await
    };
    let reader = async {
        let written = async || gateway.db.count(stalled).await + gateway.db.count("hookkeeper.outbox").await;
        until("the second writer", async || written().await == 2).await;
        let page = pull(&gateway, "").await;
        gate.commit().await.unwrap();
        page
    };
    let (_, _, (before, cursor, _)) = tokio::join!(publish(&gateway, "late"), early, reader);
    assert_eq!([before, pull(&gateway, &format!("cursor={cursor}")).await.0].concat(), ["late1", "early1"]);
}

#[tokio::test]
async fn a_service_publishes_its_own_event_once_for_a_key_and_word_for_word() {
    let (gateway, app) = start("").await;
    let payload = r#"{"z": 1.10, "big": 123456789012345678901234567890, "name": "봇"}"#;
    let body = format!(
        r#"{{"event_type": "BotKicked", "aggregate_type": "guild", "aggregate_id": 42, "payload": {payload}}}"#
    );
    let publish = async || {
        let request = gateway.request(Method::POST, "/v1/outbox").bearer_auth(TOKEN).header("idempotency-key", "k");
        send(request.body(body.clone())).await.expect(201)
    };
    let event = publish().await;
    assert_has(&event, json!({"aggregate_type": "guild", "aggregate_id": "42", "sequence": 1, "occurred_at": TODAY}));
    assert_eq!(publish().await, event);
    assert_eq!(app.wait_for(1).await, rows(&gateway.list("outbox").await));
    assert!(app.requests()[0].text.contains(payload));
}

#[tokio::test]
async fn built_in_names_and_malformed_events_are_refused() {
    let gateway = Gateway::start("").await;
    let deep = (0..200).fold(json!({}), |inner, _| json!({"a": inner}));
    for (body, code) in [
        (json!({"event_type": "PaymentSucceeded"}), "event_type_reserved"),
        (json!({"event_type": " licensegranted "}), "event_type_reserved"),
        (json!({"event_type": "ProviderEventReceived"}), "event_type_reserved"),
        (json!({"event_type": "DeadLetterFiled"}), "event_type_reserved"),
        (json!({"event_type": "Hello", "aggregate_type": "notice"}), "aggregate_type_reserved"),
        (json!({}), "body_invalid"),
        (json!({"event_type": "Bot\nKicked"}), "body_invalid"),
        (json!({"event_type": "BotKicked", "aggregate_id": "x".repeat(400)}), "body_invalid"),
        (json!({"event_type": "BotKicked", "payload": [1]}), "body_invalid"),
        (json!({"event_type": "BotKicked", "payload": deep}), "body_invalid"),
    ] {
        assert_eq!(post(&gateway, "outbox", body).await.problem(), (422, code));
    }
    assert_eq!(gateway.list("outbox").await, json!([]));
}

#[tokio::test]
async fn the_openapi_document_and_the_manual_list_every_event() {
    let document = Gateway::start("").await.get("/openapi.json").await.expect(200);
    let webhooks = document["webhooks"].as_object().unwrap();
    assert!(webhooks.len() >= 20);
    for (name, webhook) in webhooks {
        let own = &webhook["post"]["requestBody"]["content"]["application/json"]["schema"]["allOf"][1]["properties"];
        assert_eq!(own["event_type"]["enum"], json!([name]));
        assert!(document.pointer(&text(&own["payload"]["$ref"])[1..]).is_some(), "{name} has no payload");
        assert!(include_str!("../../../docs/outbox.md").contains(&format!("`{name}`")), "the manual lacks {name}");
    }
}
