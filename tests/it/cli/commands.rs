use std::os::unix::fs::PermissionsExt;

use super::{assert_complains, printed};
use crate::support::{Gateway, events::*, hookkeeper, sign};

#[test]
fn init_writes_a_valid_private_file_with_fresh_secrets_and_overwrites_nothing() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let run = |folder: usize, command| hookkeeper().arg(command).current_dir(&folders[folder]).output().unwrap();
    assert_complains(run(0, "check"), &["hookkeeper init"]);

    let [first, second] = [0, 1].map(|folder| {
        printed(run(folder, "init"));
        assert!(printed(run(folder, "check")).contains("is valid"));
        let path = folders[folder].path().join("hookkeeper.toml");
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        std::fs::read_to_string(path).unwrap().parse::<toml::Table>().unwrap()
    });

    assert_ne!(first["server"]["admin_token"], second["server"]["admin_token"]);
    assert_ne!(first["providers"]["generic"]["secrets"], second["providers"]["generic"]["secrets"]);
    assert_complains(run(0, "init"), &["exists already"]);
}

#[tokio::test]
async fn send_signs_and_posts_an_example_or_a_file() {
    let gateway = Gateway::start("").await.with_customer().await;
    let send = async |arguments: &[&str]| gateway.cli(&[&["send", "--url", &gateway.public], arguments].concat()).await;
    let file = gateway.config_path().with_file_name("event.json");

    for provider in ["generic", "stripe"] {
        assert!(printed(send(&[provider, "--plan", "pro"]).await).contains("processed"));
    }
    std::fs::write(&file, paid(1).to_string()).unwrap();
    printed(send(&["generic", "event.json"]).await);
    assert_eq!(gateway.db.count("hookkeeper.grants").await, 3);

    std::fs::write(&file, "[]").unwrap();
    assert_complains(send(&["generic", "event.json"]).await, &["422"]);
    assert_complains(send(&["strip"]).await, &["no provider strip", "generic, stripe"]);
}

#[tokio::test]
async fn verify_says_why_a_signature_fails() {
    let other = "providers.stripe_eu = { kind = 'stripe', secrets = ['whsec_eu'], mode = 'test', api_base = 'http://127.0.0.1:9' }";
    let gateway = Gateway::start(other).await;
    let body = invoice_paid(1, TODAY, NEXT_MONTH);
    let verify = async |saved: String, secret: &str, age: i64| {
        std::fs::write(gateway.config_path().with_file_name("body.json"), saved).unwrap();
        let (name, value) = sign::stripe(secret, sign::now() - age, body.to_string().as_bytes()).remove(0);
        gateway.cli(&["verify", "stripe", "body.json", "--header", &format!("{name}: {value}")]).await
    };

    assert!(printed(verify(body.to_string(), sign::SECRET, 0).await).contains("valid"));
    assert_complains(verify(format!("{body}\n"), sign::SECRET, 0).await, &["white space at its end"]);
    assert_complains(verify(format!("{body:#}"), sign::SECRET, 0).await, &["indented"]);
    assert_complains(verify(body.to_string(), sign::SECRET, 3600).await, &["genuine", "--at"]);
    assert_complains(verify(body.to_string(), "whsec_eu", 0).await, &["secret of provider stripe_eu"]);
    assert_complains(verify(body.to_string(), "whsec_wrong", 0).await, &["the secret is another"]);
    assert_complains(gateway.cli(&["verify", "stripe", "body.json"]).await, &["Stripe-Signature", "missing"]);
}
