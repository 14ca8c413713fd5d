use serde_json::{Value, json};

use crate::support::{
    Gateway,
    events::*,
    sign::{self, SECRET},
    tool,
};

const OTHER: &str = "whsec_YW5vdGhlci1zZWNyZXQtb2YtMzItYnl0ZXMtaGVyZSE=";

#[tokio::test]
async fn the_signature_covers_the_raw_bytes() {
    let gateway = Gateway::start("").await;
    let event = stripe("evt_1", "customer.updated", json!({"id": "cus_1", "name": "김하나 🎉"}));
    let indented = format!("{event:#}");
    let headers = sign::stripe(SECRET, sign::now(), indented.as_bytes());

    gateway.post("stripe", headers.clone(), indented).await.expect(200);
    assert_eq!(gateway.post("stripe", headers, event.to_string()).await.problem(), (401, "signature_mismatch"));
}

#[tokio::test]
async fn the_valid_signature_may_stand_first_or_last() {
    let gateway = Gateway::start("").await;
    let (now, invoice, payment) = (sign::now(), invoice_paid(1, TODAY, NEXT_MONTH).to_string(), paid(1).to_string());

    for secrets in [[SECRET, OTHER], [OTHER, SECRET]] {
        let [a, b] = secrets.map(|secret| sign::stripe_digest(secret, now, invoice.as_bytes()));
        let header = format!("t={now},v1={a},v0=abc,v1={b}");
        gateway.post("stripe", vec![("stripe-signature", header)], invoice.clone()).await.expect(200);

        let [a, b] = secrets.map(|secret| sign::standard_digest(secret, "msg_1", now, payment.as_bytes()));
        let mut headers = sign::standard(SECRET, "msg_1", now, payment.as_bytes());
        headers[2].1 = format!("v1,{a} v1a,abc v1,{b}");
        gateway.post("generic", headers, payment.clone()).await.expect(200);
    }
}

#[tokio::test]
async fn a_signature_is_fresh_for_five_minutes_either_way() {
    let gateway = Gateway::start("").await;
    let (invoice, payment) = (invoice_paid(1, TODAY, NEXT_MONTH).to_string(), paid(1).to_string());

    for (age, expected) in [(8, (200, "")), (3600, (401, "signature_stale")), (-3600, (401, "signature_in_future"))] {
        let at = sign::now() - age;
        let reply = gateway.post("stripe", sign::stripe(SECRET, at, invoice.as_bytes()), invoice.clone()).await;
        assert_eq!(reply.problem(), expected);
        let reply =
            gateway.post("generic", sign::standard(SECRET, "id", at, payment.as_bytes()), payment.clone()).await;
        assert_eq!(reply.problem(), expected);
    }
    let blames_a_clock = |line: &&Value| line["reason"].as_str().is_some_and(|reason| reason.contains("clock"));
    assert_eq!(gateway.logs().iter().filter(blames_a_clock).count(), 4);
}

#[tokio::test]
async fn each_scheme_derives_its_own_key_from_the_same_text() {
    let gateway = Gateway::start("").await;
    let (now, body) = (sign::now(), paid(1).to_string());
    let as_text = sign::hmac_sha256(SECRET.as_bytes(), format!("msg_1.{now}.{body}").as_bytes());
    let mut headers = sign::standard(SECRET, "msg_1", now, body.as_bytes());
    gateway.post("generic", headers.clone(), body.clone()).await.expect(200);
    gateway.deliver("stripe", invoice_paid(1, TODAY, NEXT_MONTH)).await.expect(200);

    headers[2].1 = format!("v1,{}", base64::Engine::encode(&base64::engine::general_purpose::STANDARD, as_text));

    assert_eq!(gateway.post("generic", headers, body).await.problem(), (401, "signature_mismatch"));
}

#[tokio::test]
async fn a_secret_is_rotated_by_two_reloads() {
    let mut gateway = Gateway::start("").await;
    let body = invoice_paid(1, TODAY, NEXT_MONTH).to_string();

    for (secrets, expected) in
        [(vec![SECRET], [200, 401]), (vec![SECRET, OTHER], [200, 200]), (vec![OTHER], [401, 200])]
    {
        gateway.reload(&format!("providers.stripe.secrets = {secrets:?}")).await;
        for (secret, status) in [SECRET, OTHER].into_iter().zip(expected) {
            gateway
                .post("stripe", sign::stripe(secret, sign::now(), body.as_bytes()), body.clone())
                .await
                .expect(status);
        }
    }
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn signatures_of_the_official_packages_are_accepted() {
    let gateway = Gateway::start("").await.with_customer().await;
    let note = json!({"note": "김하나 🎉"});

    for (provider, event) in [("stripe", invoice_paid(1, TODAY, NEXT_MONTH)), ("generic", paid(1))] {
        let body = format!("{:#}", event.with(note.clone()));
        for (secret, status) in [(OTHER, 401), (SECRET, 200)] {
            let signed = tool("sign-webhook.mjs", &json!({"provider": provider, "secret": secret, "body": body})).await;
            let names = ["stripe-signature", "webhook-id", "webhook-timestamp", "webhook-signature"];
            let headers = names.into_iter().filter_map(|name| Some((name, signed[name].as_str()?.to_owned())));
            gateway.post(&format!("{provider}?wait=30s"), headers.collect(), body.clone()).await.expect(status);
        }
    }
    assert_eq!(gateway.db.count("hookkeeper.grants").await, 2);
}
