//! `hookkeeper backfill --import`.

use serde_json::json;

use super::{fake::Fault, *};
use crate::support::{assert_has, until};

const LAST_MONTH: &str = "2025-12-31T10:00:00Z";

/// `in_{number}`, paid by `pi_{number}`.
fn paid_invoice(number: u32, start: &str, end: &str) -> Value {
    let (id, intent) = (format!("in_{number}"), format!("pi_{number}"));
    let payments = json!({"object": "list", "has_more": false, "data": [invoice_payment(&id, &intent)]});
    invoice(&id, start, end).with(json!({"created": unix(start), "livemode": false, "payments": payments}))
}

/// An account with one subscriber, who has paid twice.
async fn account() -> (Lists, Gateway) {
    let lists = Lists::start().await;
    lists.add("customers", [json!({"id": "cus_1", "object": "customer", "metadata": {"customer_id": "user_1"}})]);
    lists.add("subscriptions", [subscription("active")]);
    lists.add("invoices", [paid_invoice(1, LAST_MONTH, TODAY), paid_invoice(2, TODAY, NEXT_MONTH)]);
    let gateway = gateway(&lists, "unknown_customer = 'create'").await;
    (lists, gateway)
}

async fn announced_but_licenses(gateway: &Gateway) -> Vec<String> {
    announced(gateway).await.into_iter().filter(|name| !name.starts_with("License")).collect()
}

#[tokio::test]
async fn old_payments_give_access_and_are_not_announced_but_the_next_one_is() {
    let (lists, gateway) = account().await;
    lists.add("invoices", [paid_invoice(9, TODAY, NEXT_MONTH).with(json!({"status": "open"}))]);
    backfill(&gateway, "stripe --import").await;
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "plan": "pro", "until": NEXT_MONTH}));
    backfill(&gateway, "stripe --import").await;
    let paid = json!({"status": "succeeded", "amount": 1900, "customer": "user_1"});
    assert_has(&gateway.list("payments").await, json!([paid, paid]));
    assert_eq!(announced(&gateway).await, ["LicenseGranted"]);

    gateway.apply("stripe", invoice_paid(3, NEXT_MONTH, "2026-03-31T10:00:00Z")).await.expect(200);
    assert_eq!(announced(&gateway).await, ["LicenseExtended", "LicenseGranted", "PaymentSucceeded"]);
}

#[tokio::test]
async fn a_webhook_is_announced_alike_before_and_after_the_import() {
    let cases = [
        (invoice_paid(2, TODAY, NEXT_MONTH), &["PaymentSucceeded", "SubscriptionStarted"][..]),
        (stripe("evt_refund", "refund.created", refund("re_1", "pi_1", 500)), &["PaymentRefunded"]),
        (stripe("evt_link", "invoice_payment.paid", invoice_payment("in_2", "pi_2")), &[]),
    ];
    for (webhook, expected) in cases {
        let mut rows = Vec::new();
        for webhook_first in [true, false] {
            let (lists, gateway) = account().await;
            lists.add("invoice_payments", [invoice_payment("in_1", "pi_1")]);
            gateway.put_customer("user_1", json!({"provider_ids": {"stripe": "cus_1"}})).await;
            for is_webhook in [webhook_first, !webhook_first] {
                if is_webhook {
                    gateway.apply("stripe", &webhook).await.expect(200);
                } else {
                    backfill(&gateway, "stripe --import").await;
                }
            }
            let names = announced_but_licenses(&gateway).await;
            assert_eq!(names, expected, "{}, first: {webhook_first}", webhook["type"]);
            let sql =
                "SELECT external_payment_id, payments.status, amount, refunded_amount, paid_at, current_period_end
                       FROM hookkeeper.payments JOIN hookkeeper.subscriptions ON subscriptions.id = subscription_id
                       ORDER BY 1";
            rows.push(gateway.db.rows(sql).await);
        }
        assert_has(&rows[0], json!([{"external_payment_id": "in_1"}, {"external_payment_id": "in_2"}]));
        assert_eq!(rows[0], rows[1]);
    }
}

#[tokio::test]
async fn what_was_refunded_or_lost_in_a_dispute_gives_no_access() {
    let (lists, gateway) = account().await;
    lists.add("refunds", [refund("re_1", "pi_2", 1900)]);
    lists.add("disputes", [json!({"id": "dp_1", "status": "lost", "currency": "usd", "payment_intent": "pi_1"})]);
    backfill(&gateway, "stripe --import").await;

    let statuses = gateway.db.rows("SELECT status FROM hookkeeper.payments ORDER BY external_payment_id").await;
    assert_eq!(statuses, json!([{"status": "disputed"}, {"status": "refunded"}]));
    assert_eq!(gateway.entitlement("user_1").await["access"], false);
    assert_eq!(announced_but_licenses(&gateway).await, [""; 0]);
    assert_eq!(lists.requests().len(), 5, "nothing is looked up");
}

#[tokio::test]
async fn a_trial_has_access_and_a_second_import_sees_its_end() {
    let (lists, gateway) = account().await;
    let trial = subscription("trialing").with(json!({"trial_start": unix(LAST_MONTH), "trial_end": unix(NEXT_MONTH)}));
    ["subscriptions", "invoices"].into_iter().for_each(|list| lists.clear(list));
    lists.add("subscriptions", [trial.clone()]);
    backfill(&gateway, "stripe --import").await;
    assert_has(&gateway.list("subscriptions").await, json!([{"status": "trial", "current_period_end": NEXT_MONTH}]));
    assert_eq!(announced(&gateway).await, ["LicenseGranted"]);

    lists.clear("subscriptions");
    lists.add("subscriptions", [trial.with(json!({"status": "canceled", "ended_at": unix(TODAY)}))]);
    backfill(&gateway, "stripe --import").await;
    assert_eq!(gateway.entitlement("user_1").await["access"], false);
}

#[tokio::test]
async fn the_lists_are_applied_in_their_order_whichever_job_runs_first() {
    for (imports, first) in [(1, "invoice.paid"), (2, "customer.updated")] {
        let (lists, mut gateway) = account().await;
        lists.add("refunds", [refund("re_1", "pi_2", 1900)]);
        gateway.set_clock("2026-02-15T10:00:00Z").await;
        gateway.stop().await;
        for _ in 0..imports {
            assert!(try_backfill(&gateway, "stripe --import").await.0);
        }
        let newest = format!("hookkeeper.webhook_events WHERE event_type = '{first}' ORDER BY id DESC LIMIT 1");
        let put_off_the_rest = format!(
            "UPDATE apalis.jobs SET run_at = now() + interval '1 hour'
             WHERE job_type = 'hookkeeper.apply' AND strpos(convert_from(job, 'UTF8'), (SELECT id::text FROM {newest})) = 0"
        );
        gateway.db.execute(&put_off_the_rest).await;

        let gateway = gateway.setup.start().await;
        let status = format!("SELECT status FROM {newest}");
        until("the job", async || gateway.db.rows(&status).await[0]["status"] == "processed").await;
        assert_has(&gateway.list("payments").await, json!([{"customer": "user_1"}, {"customer": "user_1"}]));
        let overtaken =
            format!("hookkeeper.webhook_events WHERE status = 'received' AND id < (SELECT id FROM {newest})");
        assert_eq!(gateway.db.count(&overtaken).await, 0);
        assert_eq!(announced(&gateway).await, [""; 0], "the refunded month never gave access");
    }
}

#[tokio::test]
async fn payments_that_waited_for_their_customer_are_still_not_announced() {
    let (lists, mut gateway) = account().await;
    lists.clear("customers");
    gateway.reload("providers.stripe.unknown_customer = 'park'").await;
    backfill(&gateway, "stripe --import").await;
    assert_eq!(gateway.db.count("hookkeeper.webhook_events WHERE error_code = 'user_missing'").await, 3);

    let gateway = gateway.with_customer().await;
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "until": NEXT_MONTH}));
    assert_eq!(announced(&gateway).await, ["LicenseGranted"]);
}

#[tokio::test]
async fn it_goes_on_with_the_list_at_which_it_stopped_and_since_leaves_out_old_invoices() {
    let (lists, gateway) = account().await;
    lists.fail(3..9, Fault::Status(403));
    let (succeeded, printed) = try_backfill(&gateway, "stripe --import --since 2026-01-15").await;
    assert!(!succeeded && printed.contains("cannot list refunds"), "{printed}");

    lists.mend();
    backfill(&gateway, "stripe --import --since 2026-01-15").await;
    assert!(lists.requests()[3].1.starts_with("/v1/refunds"));
    assert_has(&gateway.list("payments").await, json!([{"external_payment_id": "in_2"}]));
}
