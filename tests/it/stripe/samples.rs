//! Recorded Stripe payloads. The expected values were read from the files.

use std::collections::BTreeSet;

use axum::{Json, Router, routing::get};
use serde_json::{Value, json};

use crate::support::{Gateway, assert_has, events::With, samples, serve};

const CONFIG: &str = "
providers.stripe.unknown_customer = 'create'
plans.basic.prices.stripe = ['small-monthly', 'default', 'price_1ISuPKQK2ZHS99Rkrxy6GwbM', 'price_1M3wjkE0b6fckueSKPgfRMSG']
plans.pro.prices.stripe = ['small-annual', 'price_1234', 'price_1IDQm5JDPojXS6LNM31hxKzp', 'FFBEGINNER_00000000000000']";

/// Each file, the event type to wrap it in if it is not a whole event, and the rows that it gives.
#[rustfmt::skip]
fn expectations() -> Vec<(&'static str, &'static str, Value)> {
    let invoice = |id: &str, amount: i64, plan: &str, status: &str, [start, end]: [&str; 2]| {
        json!({
            "payments": [{"external_payment_id": id, "amount": amount, "currency": "USD", "status": "succeeded", "paid_at": start}],
            "subscriptions": [{"plan": plan, "status": status, "current_period_start": start, "current_period_end": end}],
        })
    };
    let payment = |id: &str, status: &str, amount: Value, more: Value| {
        json!({"payments": [json!({"external_payment_id": id, "status": status, "amount": amount}).with(more)]})
    };
    let partial = |id, status, amount: i64| payment(id, status, json!(amount), json!({"partial": true, "currency": "USD"}));
    let refunded = |id| payment(id, "pending", Value::Null, json!({"partial": true, "refunded_amount": 1000}));
    let ended = |id: &str| json!({"subscriptions": [{"external_id": id, "plan": "pro", "access_until": null}]});
    let disputed = payment("pi_1IqtG9JDPojXS6LNOGnYrIqq", "disputed", Value::Null, json!({"aliases": ["ch_1IqtGAJDPojXS6LNstgEfUji"]}));
    let old_trial = invoice("in_1MhUT5E0b6fckueSfPlY05Fw", 0, "basic", "trial", ["2023-03-03T08:59:59Z", "2023-04-02T08:59:59Z"]);
    let old_invoice = "in_1KJdKkJDPojXS6LNSwSWkZSN";
    let unreadable = json!({"reply": 422});
    vec![
        // Replies of the API are not events.
        ("api_clover_error_card_declined", "", unreadable.clone()),
        ("new_dahlia_chain_3_invoice_payments_list", "", unreadable),
        ("new_clover_invoice_coupon", "invoice.paid", invoice("in_1SRzoCKXBGcbgpbZpmw3WNsV", 2250, "basic", "active", ["2025-11-10T18:27:20Z", "2025-12-10T18:27:20Z"])),
        ("new_clover_invoice_one_off_line_first", "invoice.paid", invoice("in_1SRzodKXBGcbgpbZ8jaGU6E4", 2500, "basic", "active", ["2025-11-10T18:27:47Z", "2025-12-10T18:27:47Z"])),
        ("new_clover_invoice_proration", "invoice.paid", invoice("in_1SRzq3KXBGcbgpbZInUxyXNS", 22500, "pro", "active", ["2025-11-10T18:29:15Z", "2026-11-10T18:29:11Z"])),
        ("new_clover_payment_intent_truncated_order_reference", "payment_intent.succeeded", partial("pi_3SRzp4KXBGcbgpbZ1utYtuTe", "succeeded", 1000)),
        ("new_clover_refund_partial", "refund.created", refunded("pi_3SRzqkKXBGcbgpbZ1P6QNbvc")),
        ("new_dahlia_chain_1_payment_intent", "payment_intent.succeeded", partial("pi_3TGnEsQK2ZHS99Rk1DIz66Nj", "succeeded", 1000)),
        ("new_dahlia_chain_2_charge", "charge.succeeded", partial("pi_3TGnEsQK2ZHS99Rk1DIz66Nj", "succeeded", 1000)),
        ("new_dahlia_chain_4_invoice", "invoice.paid", invoice("in_1TGnErQK2ZHS99Rk4nuhpuoB", 1000, "basic", "active", ["2026-03-30T21:20:49Z", "2026-04-30T21:20:49Z"])),
        ("new_dahlia_invoice_trial_zero", "invoice.paid", invoice("in_1TGnFJKXBGcbgpbZnaDpb7KW", 0, "basic", "trial", ["2026-03-30T21:21:17Z", "2026-04-14T21:21:17Z"])),
        ("new_data_invoice.payment_failed", "invoice.payment_failed", payment("in_1234", "failed", json!(24900), json!({"customer": "stripe:cus_1234"}))),
        ("new_invoice_payment_paid", "", partial("in_103Q0w2eZvKYlo2C5PYwf6Wf", "succeeded", 2000)),
        // These files were edited by their authors, and an object's status need not be that of the event's type.
        ("old_2020-03-02_charge_dispute_closed", "", disputed.clone()),
        ("old_2020-03-02_charge_dispute_created", "", disputed),
        ("old_2020-03-02_charge_failed", "", partial(old_invoice, "failed", 2500)),
        ("old_2020-03-02_charge_pending", "", partial(old_invoice, "failed", 2500)),
        ("old_2020-03-02_charge_refunded", "", payment(old_invoice, "refunded", json!(2500), json!({"refunded_amount": 2500}))),
        ("old_2020-03-02_charge_succeeded", "", partial(old_invoice, "succeeded", 3000)),
        ("old_2020-03-02_checkout_session_completed", "", payment("in_1KJqKBJDPojXS6LNJbvLUgEy", "succeeded", json!(999), json!({"currency": "EUR", "aliases": ["pi_1IqxJOJDPojXS6LN9uOebAea"]}))),
        ("old_2020-03-02_payment_intent_processing", "", payment("pi_1IqxJOJDPojXS6LN9uOebAea", "pending", json!(1000), json!({"partial": false}))),
        ("old_2020-03-02_payment_intent_succeeded", "", payment("pi_1IqxJOJDPojXS6LN9uOebAea", "pending", json!(1000), json!({"partial": false}))),
        ("old_2020-03-02_refund_created", "", refunded("pi_1GszsK2eZvKYlo2CfhZyoZLp")),
        ("old_2020-03-02_refund_failed", "", refunded("pi_1GszsK2eZvKYlo2CfhZyoZLp")),
        ("old_2020-03-02_subscription_deleted", "", ended("sub_JdIzvfy6o5GZRd")),
        ("old_2022-11-15_checkout.session.completed", "", json!({"events": [{"customer": "stripe:cus_NSPHp4fOlXGw8P"}]})),
        ("old_2022-11-15_invoice.paid", "", old_trial.clone()),
        ("old_2022-11-15_invoice.payment_succeeded", "", old_trial),
        ("old_data_subscription.deleted", "customer.subscription.deleted", ended("sub_00000000000000")),
    ]
}

fn body_of(name: &str, event_type: &str) -> String {
    let text = std::fs::read_to_string(samples("stripe").join(format!("{name}.json"))).unwrap();
    if event_type.is_empty() {
        return text;
    }
    let data = if name.contains("_data_") { text } else { format!(r#"{{"object": {text}}}"#) };
    format!(
        r#"{{"id": "evt_{name}", "type": "{event_type}", "created": 1774905700, "livemode": false, "data": {data}}}"#
    )
}

#[tokio::test]
#[cfg_attr(not(samples), ignore = "needs HOOKKEEPER_SAMPLES")]
async fn every_sample_ends_in_the_rows_that_it_describes() {
    let files =
        std::fs::read_dir(samples("stripe")).unwrap().map(|file| file.unwrap().file_name().into_string().unwrap());
    let expected_files = expectations().into_iter().map(|(name, ..)| format!("{name}.json"));
    assert_eq!(files.collect::<BTreeSet<_>>(), expected_files.collect());

    for (name, event_type, expected) in expectations() {
        println!("{name}");
        let body = body_of(name, event_type);
        let gateway = if body.parse::<Value>().unwrap()["livemode"] == true {
            let live = "sandbox.clock = false\nproviders.stripe.mode = 'live'";
            crate::support::Setup::new().await.with(CONFIG).with(live).start().await
        } else {
            Gateway::start(CONFIG).await
        };
        if let Some(start) = expected["subscriptions"][0]["current_period_start"].as_str() {
            gateway.set_clock(start).await;
        }

        let reply = gateway.apply("stripe", body).await.status;

        let mut found = json!({"reply": reply});
        for list in ["payments", "subscriptions", "events"] {
            found[list] = gateway.list(list).await;
        }
        let events = if reply == 200 { json!([{"status": "processed"}]) } else { json!([]) };
        assert_has(&found["events"], events);
        assert_has(&found, json!({"reply": 200, "payments": [], "subscriptions": []}).with(expected));
    }
}

#[tokio::test]
#[cfg_attr(not(samples), ignore = "needs HOOKKEEPER_SAMPLES")]
async fn the_recorded_look_up_joins_the_recorded_intent_and_charge_to_their_invoice() {
    let listed: Value = body_of("new_dahlia_chain_3_invoice_payments_list", "").parse().unwrap();
    let api = serve(Router::new().route("/v1/invoice_payments", get(async || Json(listed)))).await;
    let gateway = Gateway::start(&format!(
        "{CONFIG}\nproviders.stripe.api_key = 'sk_test_1'\nproviders.stripe.api_base = '{api}'"
    ))
    .await;

    for (name, event_type, _) in
        expectations().into_iter().filter(|(name, it, _)| name.contains("chain") && !it.is_empty())
    {
        gateway.apply("stripe", body_of(name, event_type)).await.expect(200);
    }

    let payment = json!({
        "external_payment_id": "in_1TGnErQK2ZHS99Rk4nuhpuoB", "amount": 1000, "plan": "basic", "partial": false,
        "aliases": ["ch_3TGnEsQK2ZHS99Rk1GtpXcp5", "pi_3TGnEsQK2ZHS99Rk1DIz66Nj"],
    });
    assert_has(&gateway.list("payments").await, json!([payment]));
}
