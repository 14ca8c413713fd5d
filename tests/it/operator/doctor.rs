//! `hookkeeper doctor`.

use std::cell::Cell;

use super::*;
use crate::support::{Setup, bank::Bank, until};

async fn examine(gateway: &Gateway) -> Value {
    let output = gateway.cli(&["doctor", "--json"]).await;
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    assert_eq!(report["ok"], output.status.success());
    report
}

/// Payments late, refunded, parked, mismatched and joined by an alias.
async fn with_history(gateway: Gateway) -> Gateway {
    let gateway = gateway.with_customer().await;
    let earlier = json!({"occurred_at": "2026-01-05T00:00:00Z"});
    let refund = generic("evt_r", "payment.refunded", "pay_3");
    for event in [paid(1), paid(2).with(earlier), paid(3), refund, from_stranger(4), underpaid(5)] {
        stored(&gateway, event).await;
    }
    gateway.apply("stripe", invoice_paid(6, TODAY, NEXT_MONTH)).await.expect(200);
    gateway.apply("stripe", stripe("evt_7", "invoice_payment.paid", invoice_payment("in_6", "pi_6"))).await.expect(200);
    gateway
}

/// A table, the damage done to it, and a check that must see it.
const DAMAGE: &[(&str, &str, &str)] = &[
    ("webhook_events", "SET body = NULL WHERE event_id = 'evt_4'", "bodies"),
    ("webhook_events", "SET payment_id = id WHERE event_id = 'evt_1'", "event_references"),
    ("webhook_events", "SET status = 'received' WHERE event_id = 'evt_1'", "jobs"),
    ("webhook_events", "SET error_code = NULL WHERE event_id = 'evt_5'", "reasons"),
    ("webhook_events", "SET status = 'processed' WHERE event_id = 'evt_5'", "holds"),
    ("dead_letters", "SET subject = id::text", "dead_letters"),
    ("dead_letters", "WHERE true", "jobs"),
    ("payment_aliases", "SET provider = 'generic', alias = 'pay_1' WHERE alias = 'pi_6'", "payment_ids"),
    ("payments", "SET amount = 1 WHERE external_payment_id = 'pay_1'", "payments"),
    ("payments", "SET record = '[1]' WHERE external_payment_id = 'pay_1'", "payments"),
    ("payments", "WHERE external_payment_id = 'pay_1'", "ledger_references"),
    ("grants", "WHERE reference = 'in_6'", "payments"),
    ("grants", "SET withdrawn = false", "payments"),
    ("grants", "WHERE reference = 'pay_2'", "grants"),
    ("charge_attempts", "SET follows = '2026-01-01Z'", "periods"),
    ("charge_attempts", "SET status = 'unknown'", "periods"),
    ("charge_attempts", "SET amount = 1", "paid_charges"),
    ("charge_attempts", "SET payment_id = NULL", "paid_charges"),
    ("charge_attempts", "SET status = 'declined'", "failed_charges"),
    ("subscriptions", "SET current_period_end = current_period_end + interval '1 month'", "subscriptions"),
    ("subscriptions", "SET status = 'expired', access_until = NULL", "subscriptions"),
];

#[tokio::test]
async fn each_check_passes_on_sound_data_and_fails_on_damage() {
    let bank = Bank::start().await;
    let (working, _) = super::billing::subscribed(&bank).await;
    working.set_clock(NEXT_MONTH).await;
    until("the renewal", async || working.list("charges?status=paid").await.get(1).is_some()).await;
    let mut working = with_history(working).await;
    working.stop().await;
    working.db.execute("DROP INDEX hookkeeper.charge_attempts_one_open, hookkeeper.charge_attempts_one_paid").await;
    // With no worker, nothing mends the damage.
    let gateway = working.setup.clone().roles("admin").start().await;
    let sound = examine(&gateway).await;
    assert_eq!(sound["discrepancies"], json!([]));
    for check in sound["checks"].as_array().unwrap() {
        assert!(DAMAGE.iter().any(|(.., name)| check["check"] == *name), "nothing makes {check} fail");
    }

    for (table, damage, check) in DAMAGE {
        let (table, verb) =
            (format!("hookkeeper.{table}"), if damage.starts_with("SET") { "UPDATE" } else { "DELETE FROM" });
        gateway.db.execute(&format!("CREATE TABLE sound AS TABLE {table}; {verb} {table} {damage}")).await;
        let found = examine(&gateway).await["discrepancies"].take();
        assert!(found.as_array().unwrap().iter().any(|it| it["check"] == *check), "{table} {damage}: {found:#}");
        gateway.db.execute(&format!("DELETE FROM {table}; INSERT INTO {table} TABLE sound; DROP TABLE sound")).await;
    }
    assert_eq!(examine(&gateway).await["ok"], true);
}

#[tokio::test]
async fn a_discrepancy_is_printed_with_its_row_and_both_values() {
    let gateway = Gateway::start("").await.with_customer().await;
    stored(&gateway, paid(1)).await;
    gateway.db.execute("UPDATE hookkeeper.subscriptions SET current_period_end = '2030-01-01Z'").await;
    let (output, id) = (gateway.cli(&["doctor"]).await, gateway.list("subscriptions").await[0]["id"].take());
    let line = format!(
        "subscription {}: current_period_end is 2030-01-01 00:00:00 UTC, but should be 2026-02-28 10:00:00 UTC",
        text(&id)
    );
    assert!(String::from_utf8_lossy(&output.stdout).contains(&line), "{output:?}");
    assert_eq!(output.status.code(), Some(1));
}

#[tokio::test]
async fn time_a_new_grace_and_a_backlog_are_no_discrepancies() {
    let mut gateway = with_history(Gateway::start("").await).await;
    gateway.reload("billing.grace = '30d'").await;
    for now in ["2026-03-01T00:00:00Z", "2027-01-01T00:00:00Z", TODAY] {
        gateway.set_clock(now).await;
        assert_eq!(examine(&gateway).await["discrepancies"], json!([]), "{now}");
    }
    let idle = Setup::new().await.roles("ingest,admin").start().await;
    idle.deliver("generic", paid(1)).await.expect(200);
    assert_eq!(examine(&idle).await["discrepancies"], json!([]));
}

#[tokio::test]
async fn a_gateway_at_work_raises_no_false_alarm() {
    let gateway = Gateway::start("retry = { schedule = ['1s'], max_attempts = 3 }").await.with_customer().await;
    let (sent, done) = (Cell::new(0), Cell::new(false));
    let traffic = async {
        while !done.get() && sent.get() < 2000 {
            let number = sent.replace(sent.get() + 1);
            let refund = || generic(&format!("evt_{number}"), "payment.refunded", &format!("pay_{}", number - 2));
            let event =
                [|number| paid(number), from_stranger].get(number % 3).map_or_else(refund, |event| event(number));
            gateway.store("generic", event).await;
        }
    };
    let examinations = async {
        until("traffic", async || sent.get() > 10).await;
        for _ in 0..5 {
            assert_eq!(examine(&gateway).await["discrepancies"], json!([]));
        }
        done.set(true);
    };
    tokio::join!(traffic, examinations);
}
