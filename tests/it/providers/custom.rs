use base64::{Engine, engine::general_purpose::STANDARD};
use ring::hmac;
use serde_json::{Value, json};

use super::{
    commands::check,
    kinds::{Event, Kind, Signed, Step, polar},
    shop::{SECRETS, Shop},
};
use crate::support::{
    assert_has,
    events::{NEXT_MONTH, TODAY, With},
    sign::now,
};

/// A provider that differs from the examples in every choice.
const ODD: Kind = Kind {
    name: "odd",
    settings: r#"
        [providers.odd]
        kind = "custom"
        batch = "/events"
        event_id = "/id"
        event_type = "/kind"
        live = "/live"
        amount_unit = "major"
        [providers.odd.signature]
        header = "X-Seal"
        prefix = "v2,"
        timestamp_header = "X-Time"
        signed = "{header:X-Shop}\n{timestamp}\n{body}"
        hash = "sha512"
        key = "hex"
        digest = "base64"
        [providers.odd.fields]
        payment_id = "/lines/0/id"
        amount = "/net + /tax"
        fixed_currency = "USD"
        customer_id = ["/user", "/buyer"]
        plan_id = "/plan"
        [providers.odd.events.sold]
        means = "payment.succeeded"
        when = { "/settled" = "true" }
    "#,
    sign: Some(|by, body| {
        let (key, time) = (hmac::Key::new(hmac::HMAC_SHA512, &hex::decode(by.secret).unwrap()), by.at * 1000);
        let seal = STANDARD.encode(hmac::sign(&key, format!("7\n{time}\n{body}").as_bytes()));
        let seals = format!("v1,old v2,AAAA v2,{seal}");
        Signed { headers: vec![("x-seal", seals), ("x-time", time.to_string()), ("x-shop", "7".to_owned())], body }
    }),
    ..polar::KIND
};

fn sold(id: u8, more: Value) -> Value {
    let usual = json!({"kind": "sold", "net": "15.5", "tax": 3.5, "buyer": "user_1", "plan": "pro", "settled": true});
    usual.with(json!({"id": id, "lines": [{"id": id}]})).with(more)
}

#[tokio::test]
async fn a_provider_that_differs_in_every_choice_needs_only_configuration() {
    let shop = Shop::open(&ODD, "").await;
    let others = [json!({"settled": false}), json!({"live": true}), json!({"net": "a lot"})];
    let events = [json!({})].into_iter().chain(others).zip(1..).map(|(more, id)| sold(id, more));
    let body = json!({"events": Vec::from_iter(events)});

    let mut other_shop = shop.sign(&body);
    other_shop.headers[2].1 = "8".to_owned();
    assert_eq!(shop.post(other_shop).await.problem(), (401, "signature_mismatch"));
    assert_eq!(shop.post(shop.sign_as(SECRETS[0], now() - 3600, &body)).await.problem(), (401, "signature_stale"));
    shop.post(shop.sign(json!({"events": [sold(1, json!({})), {"kind": "sold"}]}))).await.expect(422);
    assert_eq!(shop.count("webhook_events").await, 0);

    shop.apply(body).await;
    assert_has(&shop.account("1").await, json!({"payments": [{"amount": 1900, "plan": "pro"}]}));
    for (id, code) in [("2", "unused_type"), ("3", "wrong_mode"), ("4", "unreadable")] {
        assert_eq!(shop.gateway.event(id).await["error_code"], code);
    }
    assert!(shop.gateway.event("4").await["error_message"].as_str().unwrap().contains("/events.3/net"));
    shop.gateway.cli(&["send", "shop", "--customer", "user_2", "--plan", "pro", "--url", &shop.gateway.public]).await;
    shop.gateway.settle().await;
    assert_eq!(shop.count("payments WHERE amount = 1900").await, 2);
}

#[test]
fn a_mistake_in_the_description_names_its_key() {
    let config = ODD.settings.replace("kind = \"custom\"", &format!("kind = \"custom\"\nsecrets = '{}'", SECRETS[0]));
    let mistakes = [
        (r"\n{body}", "", "must have {body}"),
        ("{timestamp}", "", "must have {timestamp}"),
        ("{header:X-Shop}", "{url}", "{url} is not one of"),
        ("amount_unit = \"major\"", "", "amount_unit"),
        ("\"/lines/0/id\"", "\"lines.id\"", "is not a JSON pointer"),
        ("fixed_currency = \"USD\"", "", "sold.currency"),
        ("plan_id", "plan_idd", "did you mean `plan_id`"),
        ("payment.succeeded", "paid", "payment.succeeded"),
        ("event_id = \"/id\"", "", "needs `event_id`"),
        ("live = \"/live\"", "event_id_header = \"X-Id\"", "a replay could alter it"),
        (SECRETS[0], "not-hex", "not in this encoding"),
    ];
    for (right, wrong, message) in mistakes {
        let (said, code) = check(&config.replace(right, wrong), &[], "").unwrap_err();
        assert!(said.contains(message) && code == Some(1), "{said}");
    }
}

#[tokio::test]
async fn polar_keeps_access_after_a_cancellation_and_ends_it_on_revocation() {
    let shop = Shop::open(&polar::KIND, "").await;
    let canceled = json!({"cancel_at_period_end": true, "ends_at": NEXT_MONTH});
    let revoked = json!({"status": "canceled", "ended_at": TODAY});
    for (change, status, access) in [(canceled, "canceled", true), (revoked, "expired", false)] {
        let story = |name: &str| {
            let updated = |step, more| -> Event {
                let usual = json!({
                    "id": format!("sub_{name}"), "status": "active", "product_id": "price_pro",
                    "cancel_at_period_end": false, "customer": {"external_id": format!("user_{name}")},
                });
                polar::envelope("subscription.updated", step, usual.with(more)).into()
            };
            vec![shop.event(Step::Paid, name), updated(Step::Paid, json!({})), updated(Step::Disputed, change.clone())]
        };
        let expected = json!({"subscriptions": [{"status": status}], "entitlement": {"access": access}});
        shop.in_every_order(status, story, expected).await;
    }
}
