//! What every kind of provider must do.

use futures_util::future::join_all;
use serde_json::{Value, json};

use super::{
    kinds::{self, Event, Kind, Signed, Step},
    shop::{SECRETS, Shop},
};
use crate::support::{
    assert_has,
    events::{NEXT_MONTH, TODAY},
    sign::now,
};

macro_rules! suite {
    ($($kind:ident),+) => {$(
        mod $kind {
            #[tokio::test]
            async fn believes_only_the_provider() {
                super::believes_only_the_provider(&super::kinds::$kind::KIND).await;
            }

            #[tokio::test]
            async fn counts_each_step_once() {
                super::counts_each_step_once(&super::kinds::$kind::KIND).await;
            }

            #[tokio::test]
            async fn order_does_not_matter() {
                super::order_does_not_matter(&super::kinds::$kind::KIND).await;
            }

            #[tokio::test]
            async fn no_input_makes_it_panic() {
                crate::providers::garbage::no_input_makes_it_panic(&super::kinds::$kind::KIND).await;
            }
        }
    )+
        const IN_THE_SUITE: &[&str] = &[$(stringify!($kind)),+];
    };
}

suite!(adyen, generic, lemonsqueezy, nicepay, paddle, paypal, polar, razorpay, square, stripe, toss, yookassa);

/// The binary lists its kinds when it is given one that it does not know.
#[test]
fn no_kind_is_left_out() {
    let (refusal, _) = super::commands::check("providers.shop.kind = 'none'", &[], "").unwrap_err();
    let (_, list) = refusal.lines().find_map(|line| line.split_once("is not one of ")).unwrap();
    for kind in list.split(", ").map(|kind| if kind == "custom" { "polar" } else { kind }) {
        assert!(IN_THE_SUITE.contains(&kind), "kind {kind} is not in the conformance suite");
    }
    assert_eq!(IN_THE_SUITE, Vec::from_iter(kinds::ALL.iter().map(|kind| kind.name)));
}

async fn open(kind: &'static Kind) -> Shop {
    Shop::open(kind, if kind.name == "square" { "default_plan = 'pro'" } else { "" }).await
}

fn account(status: &str, refunded: i64, access: bool) -> Value {
    let mut payment = json!({"status": status, "refunded_amount": refunded, "amount": 1900, "currency": "USD"});
    let mut entitlement = json!({"access": access});
    if access {
        payment["paid_at"] = TODAY.into();
        (entitlement["plan"], entitlement["until"]) = ("pro".into(), NEXT_MONTH.into());
    }
    json!({"payments": [payment], "entitlement": entitlement})
}

fn raise_amount(body: &str) -> String {
    let raised = body.replace("1900", "9900").replace("19.00", "99.00").replace(":19,", ":99,");
    assert_ne!(raised, body);
    raised
}

async fn believes_only_the_provider(kind: &'static Kind) {
    let shop = open(kind).await;
    let event = shop.event(Step::Paid, "1");
    if kind.sign.is_none() {
        return believes_only_the_look_up(shop, event).await;
    }
    shop.api.confirm(&event);
    let (genuine, week) = (shop.sign(&event.body), 7 * 86_400);
    let mut refused = vec![
        (Signed { body: raise_amount(&genuine.body), ..genuine.clone() }, "signature_mismatch"),
        (shop.sign_as(SECRETS[2], now(), &event.body), "signature_mismatch"),
        (Signed { headers: Vec::new(), body: event.body.to_string() }, "signature_m"),
    ];
    if kind.signs_time {
        refused.push((shop.sign_as(SECRETS[0], now() - week, &event.body), "signature_stale"));
        refused.push((shop.sign_as(SECRETS[0], now() + week, &event.body), "signature_in_future"));
    }
    for (request, code) in refused {
        let reply = shop.post(request).await;
        assert!(reply.status == 401 && reply.problem().1.starts_with(code), "not {code}: {}", reply.text);
    }
    assert_eq!(shop.count("webhook_events").await, 0);

    // While a secret is rotated, the old and the new are both good.
    for (secret, name) in SECRETS.iter().zip(["old", "new"]) {
        let event = shop.event(Step::Paid, name);
        shop.api.confirm(&event);
        shop.post(shop.sign_as(secret, now() - 8, event.body)).await.expect(200);
        shop.gateway.settle().await;
        assert_has(&shop.account(name).await, account("succeeded", 0, true));
    }
}

async fn believes_only_the_look_up(shop: Shop, event: Event) {
    let forged = shop.sign(raise_amount(&event.body.to_string()));
    shop.post(forged).await.expect(200);
    shop.gateway.settle().await;
    assert_has(&shop.gateway.list("events").await, json!([{"status": "ignored", "error_code": "unconfirmed"}]));
    assert_eq!(shop.count("payments").await, 0);

    assert_has(&shop.apply(event).await, json!({"status": "processed"}));
    assert_has(&shop.account("1").await, account("succeeded", 0, true));
}

fn with_unknown_fields(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(with_unknown_fields),
        Value::Object(fields) => {
            fields.values_mut().for_each(with_unknown_fields);
            fields.insert("unheard_of".into(), json!({"text": "결제 🧾 \0", "list": [1.5, null]}));
        }
        _ => {}
    }
}

/// Each event has fields that nobody knows, and comes ten times at once, signed at ten times.
async fn counts_each_step_once(kind: &'static Kind) {
    use Step::*;

    let mut shop = open(kind).await;
    let steps = [
        ("waits", Pending, account("pending", 0, false)),
        ("fails", Failed, account("failed", 0, false)),
        ("returns", Paid, account("succeeded", 0, true)),
        ("returns", PartRefunded, account("succeeded", 500, true)),
        ("returns", RestRefunded, account("refunded", 1900, false)),
        ("disputes", Paid, account("succeeded", 0, true)),
        ("disputes", Disputed, account("disputed", 0, true)),
        ("disputes", DisputeLost, account("disputed", 0, false)),
        ("disputes", DisputeWon, account("succeeded", 0, true)),
    ];
    let mut events = 0;
    for (name, step, expected) in steps {
        let Some(mut event) = (kind.event)(step, name) else { continue };
        with_unknown_fields(&mut event.body);
        event.records.iter_mut().for_each(|(_, record)| with_unknown_fields(record));
        shop.api.confirm(&event);
        let copies = (0..10).map(|age| shop.post(shop.sign_as(SECRETS[0], now() - age, format!("{:#}", event.body))));
        join_all(copies).await.into_iter().for_each(|reply| _ = reply.expect(200));
        shop.gateway.settle().await;
        events += 1;
        println!("after {step:?}");
        assert_eq!(shop.count("webhook_events WHERE status = 'processed'").await, events);
        assert_has(&shop.account(name).await, expected);
    }
    assert_eq!((shop.count("webhook_events").await, shop.count("grants").await), (events, 2));
    if !(kind.unused)().is_null() {
        assert_has(&shop.apply((kind.unused)()).await, json!({"status": "ignored", "error_code": "unused_type"}));
    }

    if kind.tells_mode {
        let live = shop.gateway.setup.clone().with("sandbox.clock = false\nproviders.shop.mode = 'live'");
        shop.gateway = live.start().await;
        let outcome = shop.apply(shop.event(Paid, "test")).await;
        assert_has(&outcome, json!({"status": "ignored", "error_code": "wrong_mode"}));
    }
}

async fn order_does_not_matter(kind: &'static Kind) {
    use Step::*;

    let shop = open(kind).await;
    let lives = [
        ("kept", vec![Pending, Failed, Paid, PartRefunded], account("succeeded", 500, true)),
        ("refunded", vec![Failed, Paid, PartRefunded, RestRefunded], account("refunded", 1900, false)),
        ("failed", vec![Pending, Failed], account("failed", 0, false)),
        ("lost", vec![Paid, Disputed, DisputeLost], account("disputed", 0, false)),
        ("won", vec![Paid, Disputed, DisputeLost, DisputeWon], account("succeeded", 0, true)),
    ];
    for (title, steps, expected) in lives {
        let story = |name: &str| Vec::from_iter(steps.iter().filter_map(|&step| (kind.event)(step, name)));
        if steps.last().is_some_and(|&last| (kind.event)(last, "").is_some()) {
            shop.in_every_order(title, story, expected).await;
        }
    }
}
