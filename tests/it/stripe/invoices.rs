use futures_util::future::join_all;
use serde_json::{Value, json};

use super::{after, apply_all};
use crate::support::{Gateway, assert_has, events::*};

const MARCH: &str = "2026-03-31T10:00:00Z";

fn with_lines(event: Value, lines: Value) -> Value {
    event.with_object(json!({"lines": {"data": lines}}))
}

fn prorated(line: Value, amount: i64) -> Value {
    line.with(json!({"amount": amount, "parent": {"subscription_item_details": {"proration": true}}}))
}

fn orders<T: Clone>(items: &[T]) -> Vec<Vec<T>> {
    let starting_with = |first: usize| {
        let rest = [&items[..first], &items[first + 1..]].concat();
        orders(&rest).into_iter().map(move |order| [vec![items[first].clone()], order].concat())
    };
    if items.is_empty() { vec![Vec::new()] } else { (0..items.len()).flat_map(starting_with).collect() }
}

#[tokio::test]
async fn five_events_for_one_payment_give_one_payment_and_one_extension_in_every_order() {
    let gateway = Gateway::start("providers.stripe.unknown_customer = 'create'").await;
    let events = [
        stripe("evt_a§", "invoice.paid", invoice("in§", TODAY, NEXT_MONTH)),
        stripe("evt_b§", "invoice.payment_succeeded", invoice("in§", TODAY, NEXT_MONTH)),
        stripe("evt_c§", "invoice_payment.paid", invoice_payment("in§", "pi§")),
        stripe("evt_d§", "payment_intent.succeeded", intent("pi§")),
        stripe("evt_e§", "charge.succeeded", charge("ch§", "pi§")),
    ];
    let orders = orders(&events.map(|event| event.to_string().replace("cus_1", "cus§").replace("sub_1", "sub§")));

    for step in 0..5 {
        let bodies = orders.iter().enumerate().map(|(run, order)| order[step].replace('§', &format!("_{run}")));
        join_all(bodies.map(|body| gateway.store("stripe", body))).await;
        gateway.settle().await;
    }

    assert_eq!(gateway.db.count("hookkeeper.webhook_events WHERE status = 'processed'").await, 600);
    let payment = json!({"status": "succeeded", "amount": 1900, "plan": "pro", "partial": false});
    assert_has(&gateway.list("payments?limit=1000").await, vec![payment; 120].into());
    assert_has(
        &gateway.list("subscriptions?limit=1000").await,
        vec![json!({"current_period_end": NEXT_MONTH}); 120].into(),
    );
    assert_eq!(gateway.db.count("hookkeeper.grants").await, 120);
    assert_eq!(gateway.db.count("hookkeeper.outbox WHERE event_type = 'PaymentSucceeded'").await, 120);
    assert_has(&gateway.list("payments?external_payment_id=ch_7").await, json!([{"external_payment_id": "in_7"}]));
}

#[tokio::test]
async fn events_for_one_new_customer_on_two_replicas_make_one_customer() {
    let first = Gateway::start("providers.stripe.unknown_customer = 'create'").await;
    let replicas = [&first, &first.setup.start().await];
    let events = [
        invoice_paid("§", TODAY, NEXT_MONTH),
        stripe("evt_b§", "charge.succeeded", charge("ch§", "pi§").with(json!({"invoice": "in_§"}))),
        stripe("evt_c§", "customer.subscription.created", subscription("active")),
    ];
    let events = events.map(|event| event.to_string().replace("cus_1", "cus§").replace("sub_1", "sub§"));

    let bodies = (0..30).flat_map(|run| events.iter().map(move |event| event.replace('§', &run.to_string())));
    join_all(bodies.enumerate().map(|(turn, body)| replicas[turn % 2].store("stripe", body))).await;
    first.settle().await;

    assert_eq!(first.db.count("hookkeeper.webhook_events WHERE status = 'processed' AND attempts = 1").await, 90);
    for table in ["customers", "subscriptions", "payments", "grants"] {
        assert_eq!(first.db.count(&format!("hookkeeper.{table}")).await, 30, "{table}");
    }
}

#[tokio::test]
async fn both_shapes_of_an_invoice_give_the_same_rows_and_the_line_gives_the_period() {
    let new = invoice_paid(1, TODAY, NEXT_MONTH);
    let old_line = json!({
        "id": "il_1", "type": "subscription", "proration": false, "amount": 1900, "price": {"id": "price_pro"},
        "period": {"start": unix(TODAY), "end": unix(NEXT_MONTH)},
    });
    let old = with_lines(new.clone(), json!([old_line])).with_object(json!({"parent": null, "subscription": "sub_1"}));
    assert_eq!(new["data"]["object"]["period_end"], unix(TODAY));

    for event in [new, old] {
        let gateway = after([event]).await;
        let payment =
            json!({"external_payment_id": "in_1", "amount": 1900, "currency": "USD", "paid_at": TODAY, "plan": "pro"});
        let subscription = json!({"external_id": "sub_1", "status": "active", "current_period_end": NEXT_MONTH});
        assert_has(&gateway.list("payments").await, json!([payment]));
        assert_has(&gateway.list("subscriptions").await, json!([subscription]));
    }
}

#[tokio::test]
async fn a_coupon_unknown_fields_and_other_lines_do_not_stand_in_the_way() {
    let shirt =
        line("price_shirt", TODAY, MARCH).with(json!({"parent": {"type": "gift", "subscription_item_details": null}}));
    let lines = json!([shirt, line("price_seats", TODAY, NEXT_MONTH), line("price_pro", TODAY, NEXT_MONTH)]);
    let unheard_of = json!({"amount_paid": 950, "billing_reason": "moon_phase", "novelty": {"a": [1]}});

    let gateway = after([with_lines(invoice_paid(1, TODAY, NEXT_MONTH), lines).with_object(unheard_of)]).await;

    assert_has(&gateway.list("payments").await, json!([{"amount": 950, "plan": "pro"}]));
    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);
}

#[tokio::test]
async fn a_trial_gives_access_and_its_first_payment_makes_it_active() {
    let end = "2026-02-14T10:00:00Z";
    let trial =
        with_lines(invoice_paid(1, TODAY, end), json!([line("price_pro", TODAY, end).with(json!({"amount": 0}))]));
    let gateway = after([trial.with_object(json!({"amount_paid": 0, "billing_reason": "subscription_create"}))]).await;
    assert_has(&gateway.list("subscriptions").await, json!([{"status": "trial", "current_period_end": end}]));
    assert_eq!(gateway.entitlement("user_1").await["access"], true);

    gateway.set_clock(end).await;
    apply_all(&gateway, [invoice_paid(2, end, "2026-03-14T10:00:00Z")]).await;

    assert_has(
        &gateway.list("subscriptions").await,
        json!([{"status": "active", "current_period_end": "2026-03-14T10:00:00Z"}]),
    );
}

#[tokio::test]
async fn a_change_of_plan_replaces_the_period_that_it_cuts_into() {
    let (change, year_end, month_end) = ("2026-02-10T00:00:00Z", "2027-01-31T10:00:00Z", "2026-03-10T00:00:00Z");
    let lines = json!([prorated(line("price_pro", change, year_end), -1700), line("price_basic", change, month_end)]);
    let events = [invoice_paid(1, TODAY, year_end), with_lines(invoice_paid(2, change, month_end), lines)];

    for order in orders(&events) {
        assert_has(&after(order).await.entitlement("user_1").await, json!({"plan": "basic", "until": month_end}));
    }
}

#[tokio::test]
async fn an_upgrade_billed_only_in_prorations_takes_the_new_plan() {
    let change = "2026-02-10T00:00:00Z";
    let basic = with_lines(invoice_paid(1, TODAY, NEXT_MONTH), json!([line("price_basic", TODAY, NEXT_MONTH)]));
    let lines = [("price_basic", -600), ("price_pro", 1200)]
        .map(|(price, amount)| prorated(line(price, change, NEXT_MONTH), amount));

    let gateway = after([basic, with_lines(invoice_paid(2, change, NEXT_MONTH), json!(lines))]).await;

    assert_has(&gateway.entitlement("user_1").await, json!({"plan": "pro", "until": NEXT_MONTH}));
}

#[tokio::test]
async fn an_old_invoice_that_is_paid_late_never_shortens_access() {
    let late = json!({"status_transitions": {"paid_at": unix("2026-03-05T00:00:00Z")}});

    let gateway =
        after([invoice_paid(2, NEXT_MONTH, MARCH), invoice_paid(1, TODAY, NEXT_MONTH).with_object(late)]).await;

    assert_eq!(gateway.entitlement("user_1").await["until"], MARCH);
}

#[tokio::test]
async fn amounts_are_kept_in_iso_minor_units() {
    let cases = [
        ("krw", 9900, 9900),
        ("jpy", 500, 500),
        ("usd", 999, 999),
        ("kwd", 1250, 1250),
        ("isk", 50_000, 500),
        ("mga", 70, 7000),
    ];
    let events = cases.map(|(currency, sent, _)| {
        invoice_paid(currency, TODAY, NEXT_MONTH).with_object(json!({"currency": currency, "amount_paid": sent}))
    });

    let gateway = after(events).await;

    let expected =
        cases.iter().rev().map(|(currency, _, kept)| json!({"currency": currency.to_uppercase(), "amount": kept}));
    assert_has(&gateway.list("payments").await, expected.collect());
}
