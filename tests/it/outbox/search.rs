//! Finding deliveries.

use super::*;
use crate::support::receiver::{Answer, OK};

/// Each delivery as its endpoint and its aggregate, such as `app:a`.
async fn found(gateway: &Gateway, query: &str) -> Vec<String> {
    let label = |delivery: &Value| format!("{}:{}", text(&delivery["endpoint"]), text(&delivery["aggregate_id"]));
    rows(&gateway.list(&format!("deliveries?{query}")).await).iter().map(label).collect()
}

#[tokio::test]
async fn each_filter_gives_its_deliveries_newest_first_and_in_pages() {
    let shop = Receiver::start().await;
    let (gateway, app) =
        start(&format!("{ONE_ATTEMPT}\nservices.shop = {{}}{}service = 'shop'", shop.endpoint("shop"))).await;
    app.answer(|event| if event["aggregate_id"] == "b" { Answer::Status(500) } else { OK });
    let guild = json!({"event_type": "GuildLeft", "aggregate_type": "guild", "aggregate_id": "a"});
    let events = [("default", kicked("a")), ("default", kicked("b")), ("shop", kicked("a")), ("default", guild)];
    for (earlier, (service, event)) in events.into_iter().enumerate() {
        post(&gateway, &format!("outbox?service={service}"), event).await.expect(201);
        deliveries(&gateway, "", earlier + 1).await;
    }
    deliveries(&gateway, "status=delivered", 3).await;
    deliveries(&gateway, "status=dead", 1).await;

    let newest = gateway.list("deliveries").await[0]["id"].take();
    for (query, expected) in [
        ("aggregate_id=a", &["app:a", "shop:a", "app:a"][..]),
        ("aggregate_id=nobody", &[]),
        ("endpoint=app", &["app:a", "app:b", "app:a"]),
        (&format!("endpoint=app&limit=1&cursor={}", text(&newest)), &["app:b"]),
        ("event_type=BotKicked", &["shop:a", "app:b", "app:a"]),
        ("event_type=BotKicked&endpoint=app&aggregate_id=a", &["app:a"]),
        ("error_code=endpoint_refused", &["app:b"]),
        ("service=shop", &["shop:a"]),
    ] {
        assert_eq!(found(&gateway, query).await, expected, "{query}");
    }
}

#[tokio::test]
async fn a_delivery_that_an_older_replica_made_is_found_too() {
    let gateway = Gateway::start("").await;
    publish(&gateway, "a").await;
    gateway
        .db
        .execute(
            "INSERT INTO hookkeeper.deliveries (id, endpoint, event_id, position, lane, queued_at, status)
             SELECT id, 'app', id, position, hookkeeper.lane(aggregate_type, aggregate_id), now(), 'pending'
             FROM hookkeeper.outbox",
        )
        .await;

    assert_eq!(found(&gateway, "service=default&event_type=BotKicked&aggregate_id=a").await, ["app:a"]);
}
