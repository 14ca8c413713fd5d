//! `check`, `send` and `verify` with each kind, and the configurations in the manual.

use std::process::Output;

use serde_json::{Value, json};

use super::{
    kinds::{self, Step},
    shop::{SECRETS, Shop},
};
use crate::support::{assert_has, hookkeeper};

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// Runs `hookkeeper check`, with `sample` in a file of that name. A failure gives its message and code.
pub fn check(config: &str, arguments: &[&str], sample: &str) -> Result<String, (String, Option<i32>)> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("hookkeeper.toml"), format!("server.admin_token = 'test-admin-token'\n{config}"))
        .unwrap();
    std::fs::write(folder.path().join("sample"), sample).unwrap();
    let secrets = config.split("\"env:").skip(1).filter_map(|rest| rest.split('"').next());
    let secrets = secrets.map(|name| (name, if name.ends_with("AUTH") { "user:password" } else { SECRETS[0] }));
    let Output { status, stdout, stderr } =
        hookkeeper().arg("check").args(arguments).envs(secrets).current_dir(&folder).output().unwrap();
    if status.success() { Ok(text(&stdout)) } else { Err((text(&stderr), status.code())) }
}

/// The first block of TOML on a provider's page.
pub fn documented(page: &str) -> String {
    let page = std::fs::read_to_string(format!("{}/docs/providers/{page}.md", env!("CARGO_MANIFEST_DIR"))).unwrap();
    page.split("```toml\n").nth(1).unwrap().split("```").next().unwrap().to_owned()
}

#[test]
fn the_configurations_in_the_manual_and_the_examples_are_valid() {
    let pages =
        ["adyen", "custom", "lemonsqueezy", "nicepay", "paddle", "paypal", "razorpay", "yookassa"].map(documented);
    for config in pages.iter().map(String::as_str).chain([kinds::polar::KIND.settings, kinds::square::KIND.settings]) {
        assert!(check(config, &[], "").unwrap().contains("is valid"));
    }
}

#[test]
fn check_shows_the_facts_of_a_sample() {
    for kind in kinds::ALL {
        let sample = format!("\u{feff}{:#}\r\n", (kind.event)(Step::Paid, "1").unwrap().body);
        let shown = check(&kind.config("shop", "http://127.0.0.1:9"), &["shop", "sample"], &sample).unwrap();
        let shown: Value = serde_json::from_str(&shown).unwrap();
        let statement = json!({"outcome": "succeeded", "money": {"amount": 1900, "currency": "USD"}});
        assert_has(&shown["facts"], json!([{"payment": {"statements": [statement], "payer": {"name": "user_1"}}}]));
        assert_eq!(
            shown["needs_lookup"] == true,
            kind.sign.is_none() || ["nicepay", "paypal"].contains(&kind.name),
            "{}",
            kind.name
        );
    }
}

#[tokio::test]
async fn send_makes_up_a_payment_and_verify_judges_a_request() {
    for &kind in kinds::ALL {
        println!("{}", kind.name);
        let shop = Shop::open(kind, "default_plan = 'pro'").await;
        let sent = shop.gateway.cli(&["send", "shop", "--plan", "pro", "--url", &shop.gateway.public]).await;
        shop.gateway.settle().await;
        match kind.name {
            "nicepay" | "paypal" => assert!(text(&sent.stderr).contains("no built-in example")),
            _ if kind.sign.is_none() => {
                assert_has(&shop.gateway.list("events").await[0], json!({"error_code": "unconfirmed"}))
            }
            _ => {
                let paid = json!({"payments": [{"status": "succeeded", "amount": 1900, "plan": "pro"}]});
                assert_has(&shop.account("1").await, paid);
            }
        }

        for (secret, verdict) in [(SECRETS[1], "The signature is valid"), (SECRETS[2], "no signature matches")] {
            let request = shop.sign_as(secret, crate::support::sign::now(), shop.event(Step::Paid, "1").body);
            std::fs::write(shop.gateway.config_path().with_file_name("body"), request.body).unwrap();
            let headers: Vec<_> = request.headers.iter().map(|(name, value)| format!("-H{name}: {value}")).collect();
            let arguments = ["verify", "shop", "body"].into_iter().chain(headers.iter().map(String::as_str));
            let output = shop.gateway.cli(&Vec::from_iter(arguments)).await;
            let said = text(&[output.stdout, output.stderr].concat());
            assert!(said.contains(if kind.sign.is_some() { verdict } else { "signs nothing" }), "{said}");
        }
    }
}
