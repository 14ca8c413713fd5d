use serde_json::{Value, json};

use crate::support::{Gateway, Setup, assert_has, events::*, until};

fn paid_at(name: impl std::fmt::Display, time: &str) -> Value {
    paid(name).with(json!({"occurred_at": time}))
}

async fn period_end(gateway: &Gateway) -> Value {
    gateway.list("subscriptions").await[0]["current_period_end"].take()
}

#[tokio::test]
async fn a_monthly_plan_from_31_january_keeps_its_anchor() {
    let gateway = Gateway::start("").await.with_customer().await;
    let ends = [TODAY, NEXT_MONTH, "2026-03-31T10:00:00Z", "2026-04-30T10:00:00Z", "2026-05-31T10:00:00Z"];

    for period in ends.windows(2) {
        gateway.apply("generic", paid_at(period[0], period[0])).await.expect(200);
        assert_eq!(period_end(&gateway).await, period[1]);
    }
}

#[tokio::test]
async fn months_are_counted_in_the_configured_zone() {
    let gateway = Gateway::start("billing.time_zone = 'Asia/Seoul'").await.with_customer().await;

    // 1 March in Seoul, and still February in UTC.
    gateway.apply("generic", paid_at(1, "2026-02-28T16:00:00Z")).await.expect(200);

    assert_eq!(period_end(&gateway).await, "2026-03-31T16:00:00Z");
}

#[tokio::test]
async fn a_payment_within_the_grace_continues_and_a_later_one_starts_anew() {
    let gateway = Gateway::start("").await.with_customer().await;

    for (time, end) in [
        (TODAY, NEXT_MONTH),
        ("2026-03-03T10:00:00Z", "2026-03-31T10:00:00Z"),
        ("2026-04-03T10:00:01Z", "2026-05-03T10:00:01Z"),
    ] {
        gateway.apply("generic", paid_at(time, time)).await.expect(200);
        assert_eq!(period_end(&gateway).await, end);
    }
}

#[tokio::test]
async fn a_late_payment_and_a_refund_of_an_old_one_are_counted_in_their_places() {
    let gateway = Gateway::start("").await.with_customer().await;
    gateway.apply("generic", paid_at(3, "2026-03-30T00:00:00Z")).await.expect(200);
    gateway.apply("generic", paid_at(1, TODAY)).await.expect(200);
    assert_eq!(period_end(&gateway).await, "2026-04-30T00:00:00Z");

    gateway.apply("generic", paid_at(2, "2026-02-27T00:00:00Z")).await.expect(200);
    assert_eq!(period_end(&gateway).await, "2026-04-30T10:00:00Z");

    let refund = generic("evt_r", "payment.refunded", "pay_1").with(json!({"occurred_at": "2026-04-01T00:00:00Z"}));
    gateway.apply("generic", refund).await.expect(200);
    assert_eq!(period_end(&gateway).await, "2026-04-27T00:00:00Z");
}

#[tokio::test]
async fn the_clock_ends_an_unpaid_subscription_after_the_grace_and_a_payment_revives_it() {
    let gateway = Gateway::start("services.default.free_plan = 'free'").await.with_customer().await;
    gateway.apply("generic", paid(1)).await.expect(200);

    for (now, status, entitlement) in [
        ("2026-02-28T09:59:59Z", "active", json!({"access": true, "plan": "pro", "until": NEXT_MONTH})),
        (NEXT_MONTH, "past_due", json!({"access": true, "plan": "pro", "until": "2026-03-03T10:00:00Z"})),
        ("2026-03-03T10:00:00Z", "expired", json!({"access": false, "plan": "free", "until": null})),
    ] {
        gateway.set_clock(now).await;
        assert_eq!(gateway.list("subscriptions").await[0]["status"], status);
        assert_has(&gateway.entitlement("user_1").await, entitlement);
    }

    gateway.apply("generic", paid_at(2, "2026-03-01T00:00:00Z")).await.expect(200);
    let revived = json!([{"status": "active", "current_period_end": "2026-03-31T10:00:00Z"}]);
    assert_has(&gateway.list("subscriptions").await, revived);
}

#[tokio::test]
async fn real_time_expires_a_subscription_with_no_event_at_all() {
    let gateway = Setup::new().await.with("sandbox.clock = false\nbilling.grace = '0s'").start().await;
    let gateway = gateway.with_customer().await;
    let mut invoice = invoice_paid(1, "2020-01-01T00:00:00Z", NEXT_MONTH);
    invoice["data"]["object"]["lines"]["data"][0]["period"]["end"] = (crate::support::sign::now() + 2).into();

    gateway.apply("stripe", invoice).await.expect(200);

    until("the expiry", async || gateway.list("subscriptions").await[0]["status"] == "expired").await;
    assert_eq!(gateway.entitlement("user_1").await["access"], false);
}

#[tokio::test]
async fn a_cancellation_keeps_access_to_the_end_of_the_period_and_no_longer() {
    let gateway = Gateway::start("").await.with_customer().await;
    let canceled = json!({
        "event_id": "evt_c", "event_type": "subscription.canceled", "external_customer_id": "cus_1",
        "occurred_at": "2026-02-10T00:00:00Z",
    });
    gateway.apply("generic", canceled).await.expect(200);
    gateway.apply("generic", paid(1)).await.expect(200);
    assert_has(&gateway.list("subscriptions").await, json!([{"status": "canceled", "next_billing_at": null}]));
    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);

    gateway.set_clock(NEXT_MONTH).await;
    assert_eq!(gateway.entitlement("user_1").await["access"], false);

    gateway.set_clock("2026-06-01T00:00:00Z").await;
    gateway.apply("generic", paid_at(2, "2026-06-01T00:00:00Z")).await.expect(200);
    assert_has(&gateway.list("subscriptions").await, json!([{"status": "active"}]));
}
