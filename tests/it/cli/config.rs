use std::process::Output;

use serde_json::json;

use super::{assert_complains, printed};
use crate::support::{Gateway, events::*, hookkeeper, sign};

const VALID: &str = r#"[server]
admin_token = "token"

[providers.stripe]
kind = "stripe"
secrets = ["hush-hush"]

[plans.pro]
amount = 1900
currency = "USD"
interval = "1 month"
prices = { stripe = ["price_1"] }
"#;

fn check(bytes: impl AsRef<[u8]>) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("hookkeeper.toml"), bytes).unwrap();
    hookkeeper().arg("check").current_dir(&folder).output().unwrap()
}

#[test]
fn a_file_reads_the_same_however_it_was_saved_or_spelled() {
    let utf16: Vec<_> = format!("\u{feff}{VALID}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let respelled =
        VALID.replace("USD", "usd").replace("1 month", "1 Month").replace(r#"["hush-hush"]"#, "'hush-hush'")
            + "archived = 'false'\n[retry]\nmax_attempts = '10'";
    let expected = printed(check(VALID));
    assert!(expected.contains("19.00 USD for 1 month"), "{expected}");

    for variant in [format!("\u{feff}{}", VALID.replace('\n', "\r\n")).into_bytes(), utf16, respelled.into_bytes()] {
        assert_eq!(printed(check(variant)), expected);
    }
}

#[test]
fn a_mistake_is_named_by_file_line_and_key_and_no_secret_is_quoted() {
    let added = |line| format!("{VALID}{line}");
    for (text, words) in [
        (VALID.replace("amount = 1900", "amount = 19.5"), ["line 9", "plans.pro.amount", "minor units"]),
        (VALID.replace("USD", "US$"), ["line 10", "plans.pro.currency", "ISO 4217"]),
        (VALID.replace("1 month", "monthly"), ["line 11", "plans.pro.interval", "1 month"]),
        (VALID.replace("secrets", "secret"), ["line 6", "providers.stripe.secret", "did you mean `secrets`"]),
        (VALID.replace("hush-hush", "env:NOT_SET"), ["line 6", "providers.stripe.secrets", "NOT_SET is not set"]),
        (VALID.replace(r#"["hush-hush"]"#, "hush-hush"), ["line 6", "secrets", "quoted"]),
        (VALID.replace("kind = \"stripe\"", "kind = \"strip\""), ["line 5", "providers.stripe.kind", "generic"]),
        (VALID.replace("{ stripe", "{ paddle"), ["line 12", "plans.pro.prices.paddle", "no provider"]),
        (VALID.replace("admin_token = \"token\"", ""), ["line 1", "server.admin_token", "required"]),
        (added("colour = 'red'"), ["line 13", "plans.pro.colour", "unknown key"]),
        (added("service = 'shop'"), ["line 13", "plans.pro.service", "[services.shop]"]),
        (added("[billing]\ntime_zone = 'Seoul'"), ["line 14", "billing.time_zone", "Asia/Seoul"]),
        (added("[billing]\ngrace = 3"), ["line 14", "billing.grace", "3d"]),
        (added("[biling]"), ["line 13", "biling", "did you mean `billing`"]),
        (added("[sandbox]\nclock = true"), ["line 14", "sandbox.clock", "live"]),
    ] {
        let output = check(text);
        assert!(!String::from_utf8_lossy(&output.stderr).contains("hush"));
        assert_complains(output, &[&["hookkeeper.toml"][..], &words].concat());
    }
}

#[tokio::test]
async fn a_secret_file_may_have_a_mark_and_end_in_a_newline() {
    let mut gateway = Gateway::start("").await;
    std::fs::write(gateway.config_path().with_file_name("secret"), "\u{feff}whsec_from_file\r\n").unwrap();

    gateway.reload("providers.stripe.secrets = ['file:secret']").await;

    let body = invoice_paid(1, TODAY, NEXT_MONTH).to_string();
    gateway.post("stripe", sign::stripe("whsec_from_file", sign::now(), body.as_bytes()), body).await.expect(200);
}

#[tokio::test]
async fn a_bad_reload_leaves_the_old_settings_in_force() {
    let mut gateway = Gateway::start("").await.with_customer().await;

    let answer = gateway.reload("plans.pro.amount = 1\nproviders.stripe.mode = 'live'").await;

    assert!(answer["error"].as_str().unwrap().contains("sandbox.clock"), "{answer}");
    assert_eq!(gateway.apply("generic", paid(1)).await.expect(200)["status"], json!("processed"));
}
