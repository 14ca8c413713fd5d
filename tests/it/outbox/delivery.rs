//! What endpoints are sent when all goes well.

use serde_json::json;

use super::*;
use crate::support::{Setup, assert_has, events::*, sign, until};

#[tokio::test]
async fn a_payment_reaches_the_application_signed_with_every_secret() {
    let second = "whsec_YW5vdGhlci1zZWNyZXQtZm9yLXJvdGF0aW9uISE=";
    let (mut gateway, app) = start("").await;
    gateway.reload(&format!("endpoints.app.secrets = ['{}', '{second}']", sign::SECRET)).await;
    gateway.apply("generic", paid(1)).await.expect(200);

    let mut delivered = app.wait_for(3).await;
    let mut pulled = rows(&gateway.list("outbox").await).to_vec();
    [&mut delivered, &mut pulled].into_iter().for_each(|events| events.sort_by_key(|event| event["id"].to_string()));
    assert_eq!(delivered, pulled);
    for request in app.requests() {
        let (id, timestamp) = (request.header("webhook-id"), request.header("webhook-timestamp").parse().unwrap());
        let [old, new] =
            [sign::SECRET, second].map(|key| sign::standard_digest(key, id, timestamp, request.text.as_bytes()));
        assert_eq!(request.header("webhook-signature"), format!("v1,{old} v1,{new}"));
        assert_eq!((id, request.header("content-type")), (text(&request.json["id"]), "application/json"));
        assert!((sign::now() - timestamp).abs() < 300, "signatures use real time, whatever the sandbox clock says");
    }
    deliveries(&gateway, "status=delivered", 3).await;
    gateway.assert_counts(r#"outbox_attempts_total{endpoint="app",outcome="delivered"}"#, 3).await;
}

#[tokio::test]
async fn each_endpoint_gets_what_its_filter_and_its_service_say() {
    let (licenses, bots, shop) = (Receiver::start().await, Receiver::start().await, Receiver::start().await);
    let toml = format!(
        "services.shop = {{}}{}events = ['License*', 'PaymentSucceeded']{}events = 'Bot_Left'{}service = 'shop'",
        licenses.endpoint("licenses"),
        bots.endpoint("bots"),
        shop.endpoint("shop"),
    );
    let gateway = Gateway::start(&toml).await.with_customer().await;
    gateway.apply("generic", paid(1)).await.expect(200);
    for event_type in ["BotsLeft", "Bot_Left"] {
        post(&gateway, "outbox", json!({"event_type": event_type})).await.expect(201);
    }
    post(&gateway, "outbox?service=shop", kicked("a")).await.expect(201);

    deliveries(&gateway, "status=delivered", 4).await;
    let accepted = licenses.accepted();
    let mut heard = types(&accepted);
    heard.sort();
    assert_eq!(heard, ["LicenseGranted", "PaymentSucceeded"]);
    assert_eq!(types(&bots.accepted()), ["Bot_Left"]);
    assert_has(&json!(shop.accepted()), json!([{"event_type": "BotKicked", "service": "shop"}]));
}

#[tokio::test]
async fn a_new_endpoint_starts_now_and_one_that_comes_back_catches_up() {
    let app = Receiver::start().await;
    let without = Setup::new().await;
    let with = without.clone().with(&app.endpoint("app"));
    for (setup, bot) in [(&without, "before"), (&with, "first"), (&without, "away"), (&with, "back")] {
        let mut gateway = setup.start().await;
        let event = publish(&gateway, bot).await;
        if setup.config.contains_key("endpoints") {
            deliveries(&gateway, &format!("status=delivered&event_id={}", text(&event["id"])), 1).await;
        }
        gateway.stop().await;
    }
    let mut heard = labels(&app.accepted());
    heard.sort();
    assert_eq!(heard, ["away1", "back1", "first1"]);
}

#[tokio::test]
async fn a_backlog_drains_in_order_with_one_request_for_each_event() {
    let app = Receiver::start().await;
    let setup = Setup::new().await.with(&app.endpoint("app"));
    let gateway = setup.clone().roles("admin").start().await;
    let backlog = "INSERT INTO hookkeeper.outbox (id, sequence, occurred_at, service, event_type, aggregate_type, aggregate_id, payload)
         SELECT gen_random_uuid(), n / 300 + 1, now(), 'default', 'BotKicked', 'bot', (n % 300)::text, '{}' FROM generate_series(0, 1499) n";
    gateway.db.execute(backlog).await;
    assert_has(&gateway.list("endpoints").await, json!([{"name": "app", "undelivered": 1500, "failing": 0}]));

    let _worker = setup.start().await;
    until("the backlog to drain", async || gateway.list("endpoints").await[0]["undelivered"] == 0).await;
    let mut next = std::collections::HashMap::new();
    for event in app.accepted() {
        let sequence = next.entry(event["aggregate_id"].to_string()).and_modify(|last| *last += 1).or_insert(1);
        assert_eq!(event["sequence"], *sequence);
    }
    assert_eq!(app.count(), 1500);
}

#[tokio::test]
async fn the_commit_itself_wakes_one_dispatcher_however_many_events_wait() {
    let app = Receiver::start().await;
    let gateway = Setup::new().await.with(&app.endpoint("app")).roles("admin").start().await;
    let dispatchers = async || gateway.db.count("apalis.jobs WHERE job_type = 'hookkeeper.dispatch'").await;
    assert_eq!(dispatchers().await, 0);
    publish(&gateway, "a").await;
    assert_eq!(dispatchers().await, 1);

    gateway.db.execute("UPDATE hookkeeper.endpoints SET lease_until = 'infinity'").await;
    publish(&gateway, "b").await;
    assert_eq!((dispatchers().await, gateway.db.count("hookkeeper.deliveries").await), (1, 0));
}

#[tokio::test]
async fn verified_provider_events_are_forwarded_once_and_as_they_came_to_those_who_ask() {
    let mirror = Receiver::start().await;
    let (gateway, app) =
        start(&format!("{}events = []\nprovider_events = ['stripe']", mirror.endpoint("mirror"))).await;
    let unused = stripe("evt_unused", "coupon.created", json!({"name": "여름 🎉", "note": "a\u{0}b"}));
    let unused = serde_json::to_string_pretty(&unused).unwrap();
    let parked = invoice_paid("parked", TODAY, NEXT_MONTH).with_object(json!({"customer": "cus_new"}));
    let live = stripe("evt_live", "coupon.created", json!({})).with(json!({"livemode": true}));
    for body in [live.to_string(), unused.clone(), parked.to_string(), parked.to_string(), unused.clone()] {
        gateway.apply("stripe", body).await;
    }
    gateway.post("stripe", sign::stripe("whsec_wrong", sign::now(), b"{}"), "{}").await.expect(401);
    gateway.apply("generic", paid(1)).await.expect(200);
    gateway.put_customer("user_2", json!({"provider_ids": {"stripe": "cus_new"}})).await;
    gateway.settle().await;

    deliveries(&gateway, "status=delivered", 8).await;
    let mut forwarded = mirror.requests();
    forwarded.sort_by_key(|request| request.json["aggregate_id"].to_string());
    assert_has(
        &forwarded.iter().map(|request| request.json.clone()).collect(),
        json!([
            {"event_type": "ProviderEventReceived", "aggregate_id": "stripe:evt_parked", "payload": {"body": parked}},
            {"payload": {"provider": "stripe", "event_id": "evt_unused", "event_type": "coupon.created"}},
        ]),
    );
    assert!(forwarded[1].text.contains(&unused));
    assert!(!types(&app.accepted()).contains(&"ProviderEventReceived"));
    assert_eq!(rows(&gateway.list("outbox").await).len(), 6);
    assert_eq!(rows(&gateway.list("outbox?provider_events=true").await).len(), 8);
}
