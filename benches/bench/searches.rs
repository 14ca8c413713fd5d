//! The time of each list, search and console page on a large database.

use std::time::Instant;

use reqwest::Method;

use crate::{
    load::Times,
    support::{Gateway, TOKEN, send},
};

/// A delivery of each outbox event, and a charge for each payment. The rare values lie furthest back, where a
/// search without an index meets them last.
const DELIVERIES_AND_CHARGES: &str = "
    INSERT INTO hookkeeper.deliveries
        (id, event_id, position, outbox_service, outbox_event_type, lane, queued_at, finished_at, endpoint, status, error_code)
    SELECT id, id, position, service, event_type, hookkeeper.lane(aggregate_type, aggregate_id), created_at, created_at,
           CASE WHEN position < 20000 THEN 'old' ELSE 'app' END, CASE WHEN position < 1000 THEN 'dead' ELSE 'delivered' END,
           CASE WHEN position < 1000 THEN 'endpoint_refused' END
    FROM hookkeeper.outbox;
    INSERT INTO hookkeeper.charge_attempts
        (id, customer_id, payment_id, amount, sent_at, leased_at, leased_until, service, provider, currency, purpose, status, record)
    SELECT id, customer_id, id, amount, created_at, created_at, created_at, service, provider, currency, 'one_off',
           CASE WHEN row_number() OVER (ORDER BY id) < 20000 THEN 'declined' ELSE 'paid' END, '{}'
    FROM hookkeeper.payments;
    ANALYZE hookkeeper.deliveries, hookkeeper.charge_attempts";

pub async fn run(gateway: &Gateway) {
    gateway.db.execute(DELIVERIES_AND_CHARGES).await;
    let middle = gateway.db.count("hookkeeper.webhook_events").await / 2;
    let id =
        gateway.db.rows(&format!("SELECT id FROM hookkeeper.webhook_events ORDER BY id OFFSET {middle} LIMIT 1")).await;
    let id = id[0]["id"].as_str().unwrap();
    let event = gateway.get(&format!("/v1/events/{id}")).await.expect(200);
    let [event_id, customer, time, payment] =
        ["event_id", "customer", "received_at", "payment_id"].map(|field| event[field].as_str().unwrap());
    let payment = gateway.get(&format!("/v1/payments/{payment}")).await.expect(200)["external_payment_id"].take();
    let payment = payment.as_str().unwrap();

    let calls = [
        "events".to_owned(),
        "events?limit=1000".to_owned(),
        format!("events?cursor={id}"),
        format!("events?event_id={event_id}"),
        format!("events?customer={customer}"),
        format!("events?since={time}"),
        format!("events?until={time}"),
        "events?status=failed".to_owned(),
        "events?error_code=user_missing".to_owned(),
        "events?provider=generic".to_owned(),
        "payments".to_owned(),
        format!("payments?external_payment_id={payment}"),
        format!("payments?customer={customer}"),
        "payments?status=refunded".to_owned(),
        "payments?provider=generic".to_owned(),
        "subscriptions?status=expired".to_owned(),
        format!("customers/{customer}/entitlement"),
        "dead-letters".to_owned(),
        "outbox".to_owned(),
        format!("deliveries?aggregate_id={customer}"),
        "deliveries?endpoint=old".to_owned(),
        "deliveries?event_type=SubscriptionStarted".to_owned(),
        "deliveries?error_code=endpoint_refused".to_owned(),
        "deliveries?status=dead".to_owned(),
        "deliveries?status=pending".to_owned(),
        "charges".to_owned(),
        format!("charges?customer={customer}"),
        "charges?status=declined".to_owned(),
    ];
    let pages = [
        String::new(),
        "?day=true".to_owned(),
        "/events".to_owned(),
        format!("/events/{id}"),
        format!("/events?event_id={event_id}"),
        format!("/events?customer={customer}"),
        "/events?status=failed".to_owned(),
        "/customers".to_owned(),
        format!("/customers/{customer}"),
        "/payments".to_owned(),
        "/subscriptions".to_owned(),
        "/dead-letters".to_owned(),
        "/deliveries".to_owned(),
        format!("/deliveries?aggregate_id={customer}"),
        format!("/events?q={payment}"),
        format!("/customers?q={customer}"),
    ];

    let session = gateway.session_cookie(TOKEN).await;
    println!("slowest of five, ms");
    for path in calls.map(|call| format!("/v1/{call}")).into_iter().chain(pages.map(|page| format!("/console{page}"))) {
        let mut times = Vec::new();
        for _ in 0..5 {
            let started = Instant::now();
            let reply = send(gateway.request(Method::GET, &path).bearer_auth(TOKEN).header("cookie", &session)).await;
            times.push(started.elapsed());
            assert_eq!(reply.status, 200, "{path}");
        }
        println!("{:>8.1}  {path}", Times::new(times).percentile_ms(100));
    }
}
