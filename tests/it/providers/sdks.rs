//! The gateway accepts and refuses the same requests as each provider's own SDK.

use serde_json::{Value, json};

use super::{
    commands::documented,
    kinds::{self, Kind, Signed, Step},
    shop::{SECRETS, Shop},
};
use crate::support::{
    events::With,
    sign::{self, now},
    tool,
};

/// The first is genuine. All have text that is not ASCII, and Adyen's has it in a signed field.
fn requests(shop: &Shop) -> Vec<Signed> {
    let body = format!("{:#}", shop.event(Step::Paid, "1").body).replace("user_1", r"사용자:\\🧾");
    let genuine = shop.sign(&body);
    let changed = |body: String| Signed { body, ..genuine.clone() };
    let mut requests = vec![
        genuine.clone(),
        changed(genuine.body.replace("🧾", "🧿")),
        changed(format!("{}\n", genuine.body)),
        shop.sign_as(SECRETS[2], now(), &body),
        Signed { headers: Vec::new(), body: body.clone() },
    ];
    for index in 0..genuine.headers.len() {
        let mut cut = genuine.clone();
        let value = &mut cut.headers[index].1;
        value.truncate(value.len() - 4);
        requests.extend((!cut.headers[index].0.ends_with("url")).then_some(cut));
    }
    // PayPal's SDK checks no time.
    requests.extend((shop.kind.name != "paypal").then(|| shop.sign_as(SECRETS[0], now() - 3600, &body)));
    requests
}

async fn agree(script: &str, kind: &'static Kind, more: impl Fn(&Shop) -> Vec<Signed>) {
    let (shop, signed_at) = (Shop::open(kind, "").await, now());
    let (mut ours, mut cases) = (Vec::new(), Vec::new());
    let (usual, more) = (requests(&shop), more(&shop));
    for request in usual.into_iter().chain(more) {
        cases.push(json!({"headers": Value::from_iter(request.headers.clone()), "body": request.body}));
        ours.push(shop.post(request).await.status == 200);
    }
    let input = json!({"kind": kind.name, "secret": SECRETS[0], "now": signed_at, "requests": cases});
    let theirs = tool(script, &input.with(json!({"url": kinds::square::URL}))).await;
    assert_eq!(json!(ours), theirs, "{} in {script}", kind.name);
    assert!(ours[0] && !ours[1]);
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn the_node_sdks_agree() {
    use kinds::*;

    for kind in
        [&adyen::KIND, &generic::KIND, &paddle::KIND, &polar::KIND, &razorpay::KIND, &square::KIND, &stripe::KIND]
    {
        agree("provider_sdks.mjs", kind, |_| Vec::new()).await;
    }
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn the_python_sdks_agree() {
    let rotating = |shop: &Shop| {
        let genuine = shop.sign(shop.event(Step::Paid, "2").body);
        let ((time, right), wrong) = (genuine.headers[0].1.split_once(';').unwrap(), format!("h1={}", "0".repeat(64)));
        let with = |header| Signed { headers: vec![("paddle-signature", header)], ..genuine.clone() };
        vec![with(format!("{time};{right};{wrong}")), with(format!("{time};{wrong};{right}"))]
    };
    agree("provider_sdks.py", &kinds::paddle::KIND, rotating).await;
    let with_decoded_key = |shop: &Shop| {
        let body = shop.event(Step::Paid, "2").body.to_string();
        vec![Signed { headers: sign::standard(SECRETS[0], "msg_2", now(), body.as_bytes()), body }]
    };
    agree("provider_sdks.py", &kinds::polar::KIND, with_decoded_key).await;
    agree("provider_sdks.py", &kinds::paypal::KIND, |_| Vec::new()).await;
}

/// The addresses are only text in a header, as a proxy would pass them on.
#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn the_manuals_list_of_yookassa_senders_is_the_sdks() {
    let manual: toml::Table = documented("yookassa").parse().unwrap();
    let settings =
        format!("trusted_proxies = '127.0.0.1'\nallow_from = {}", manual["providers"]["yookassa"]["allow_from"]);
    let shop = Shop::open(&kinds::yookassa::KIND, &settings).await;
    let verdicts = tool("provider_sdks.py", &json!({"kind": "yookassa"})).await;
    let verdicts = verdicts.as_object().unwrap();
    for (address, trusted) in verdicts {
        let body = (shop.kind.unused)().to_string();
        let reply = shop.post(Signed { headers: vec![("x-forwarded-for", address.clone())], body }).await;
        assert_eq!(reply.status, if trusted == true { 200 } else { 403 }, "{address}");
    }
    assert!(verdicts.len() > 30);
}
