//! The operator's commands.

use super::*;
use crate::support::{Receiver, Setup, assert_has};

/// What a command that must succeed prints. Its words are split at spaces.
async fn run(gateway: &Gateway, command: &str) -> String {
    let output = gateway.cli(&command.split(' ').collect::<Vec<_>>()).await;
    assert!(output.status.success(), "{command}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

pub async fn run_json(gateway: &Gateway, command: &str) -> Value {
    serde_json::from_str(&run(gateway, &format!("{command} --json")).await).unwrap()
}

#[tokio::test]
async fn lists_are_tables_for_people_and_the_apis_json_for_scripts() {
    let gateway = Gateway::start("").await.with_customer().await;
    stored(&gateway, paid(1)).await;
    stored(&gateway, underpaid(2)).await;
    for (command, path, shown) in [
        ("events", "events", "evt_1"),
        ("events list --status failed --since 1h", "events?status=failed", "amount_mismatch"),
        ("events -q pay_1", "events?q=pay_1", "processed"),
        ("dead-letters", "dead-letters", "5.00 USD was paid"),
        ("payments --customer user_1", "payments", "19.00 USD"),
        ("subscriptions --config hookkeeper.toml list", "subscriptions", NEXT_MONTH),
        ("timeline user_1", "customers/user_1/timeline", "user_1 has pro until 2026-02-28T10:00:00Z."),
        ("audit", "audit", "customers.put"),
    ] {
        let table = run(&gateway, command).await;
        assert!(table.contains(shown), "{command}:\n{table}");
        assert_eq!(run_json(&gateway, command).await["data"], gateway.list(path).await, "{command}");
    }
    let first = run(&gateway, "events -n 1").await;
    let next = run(&gateway, &format!("events --cursor {}", first.split_whitespace().last().unwrap())).await;
    assert!(first.contains("evt_2") && next.contains("evt_1") && !next.contains("evt_2"), "{first}{next}");
}

#[tokio::test]
async fn what_a_webhook_carried_cannot_steer_the_terminal() {
    let gateway = Gateway::start("").await;
    gateway.apply("generic", paid(1).with(json!({"event_id": "evt\u{1b}[2J", "note": "\u{9b}2J"}))).await;
    let id = gateway.list("events").await[0]["id"].take();
    let shown = run(&gateway, "events").await + &run(&gateway, &format!("events show {}", text(&id))).await;
    assert!(
        shown.contains(r"evt\u{1b}[2J") && shown.contains(r"\u{9b}2J") && shown.contains("user_missing"),
        "{shown}"
    );
    assert!(!shown.contains(['\u{1b}', '\u{9b}']));
}

#[tokio::test]
async fn a_payload_of_any_shape_is_shown_and_its_keys_cannot_steer_the_terminal() {
    let receiver = Receiver::start().await;
    let gateway = Gateway::start(&receiver.endpoint("app")).await;
    let payload = json!({"body": [], "note": {"body": 987654321}, "rows\u{1b}[2J": [{"cell\u{1b}[2J": 1}]});
    post(&gateway, "outbox", json!({"event_type": "BotKicked", "payload": payload})).await.expect(201);
    receiver.wait_for(1).await;
    let id = gateway.list("deliveries").await[0]["id"].take();
    let shown = run(&gateway, &format!("deliveries show {}", text(&id))).await;
    assert!([r"ROWS\u{1b}[2J", r"CELL\u{1b}[2J", "987654321"].iter().all(|it| shown.contains(it)), "{shown}");
    assert!(!shown.contains('\u{1b}'));
}

#[tokio::test]
async fn actions_are_carried_out_and_logged_under_the_account() {
    let gateway = Gateway::start(ONE_ATTEMPT).await.with_customer().await;
    for event in [from_stranger(1), from_stranger(2), from_stranger(3), underpaid(4), underpaid(5)] {
        stored(&gateway, event).await;
    }
    link_stranger_unnoticed(&gateway).await;
    let letter = gateway.list("dead-letters").await[0]["id"].take();
    run(&gateway, &format!("dead-letters discard {} --reason fraud", text(&letter))).await;
    run(&gateway, "events accept evt_4").await;
    run(&gateway, "events requeue evt_1").await;
    assert_eq!(
        run(&gateway, "events requeue --error-code user_missing --dry-run").await,
        "2 match; 2 would be requeued.\n"
    );
    assert_has(
        &run_json(&gateway, "dead-letters requeue --error-code user_missing").await,
        json!({"matched": 2, "changed": 2}),
    );
    gateway.settle().await;
    assert_eq!(
        column(&gateway, "events?status=processed", "event_id").await,
        json!(["evt_4", "evt_3", "evt_2", "evt_1"])
    );

    let entry = gateway.list("audit?action=dead-letters.discard").await[0].take();
    assert_has(&entry, json!({"channel": "cli", "target": letter, "details": {"reason": "fraud"}}));
    assert!(text(&entry["actor"]).starts_with("cli:"));
}

#[tokio::test]
async fn a_mistake_fails_and_names_its_cause() {
    let gateway = Gateway::start("").await;
    for (command, cause) in [
        ("events show evt_none", "there is no event evt_none"),
        ("events --status dead", "expected one of"),
        ("events --since noon", "is not a time"),
        ("events --provider stripe requeue", "put filters after"),
        ("events requeue evt_1 --dry-run", "cannot be used with"),
        ("dead-letters discard --reason everything", "required"),
        ("payments --service shop", "service_not_found"),
        ("timeline nobody", "customer_not_found"),
    ] {
        let output = gateway.cli(&command.split(' ').collect::<Vec<_>>()).await;
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(cause),
            "{command}: {output:?}"
        );
    }
}

#[tokio::test]
async fn commands_work_beside_a_gateway_with_a_private_database_and_after_it() {
    let mut setup = Setup::new().await;
    setup.config.remove("database");
    let mut gateway = setup.with("database.download_url = 'http://127.0.0.1:9/none.tar.gz'").start().await;
    gateway.apply("generic", paid(1)).await;
    let beside = gateway.cli(&["events"]).await;
    let still_serving = gateway.deliver("generic", paid(2)).await.status;
    gateway.stop().await;
    assert!(String::from_utf8_lossy(&beside.stdout).contains("evt_1"), "{beside:?}");
    assert_eq!(still_serving, 200);

    assert!(run(&gateway, "events").await.contains("evt_2"));
    assert!(!gateway.config_path().with_file_name("hookkeeper-data/postgres/server/data/postmaster.pid").exists());
}

#[tokio::test]
async fn a_payment_is_shown_by_our_id_or_the_providers() {
    let gateway = Gateway::start("").await.with_customer().await;
    stored(&gateway, paid(1)).await;
    let payment = gateway.list("payments").await[0].take();
    for id in [text(&payment["id"]), text(&payment["external_payment_id"])] {
        assert_eq!(run_json(&gateway, &format!("payments show {id}")).await["id"], payment["id"]);
    }
    let output = gateway.cli(&["payments", "show", "pay_none"]).await;
    assert!(String::from_utf8_lossy(&output.stderr).contains("payment_not_found"), "{output:?}");
}

#[tokio::test]
async fn help_says_what_an_argument_is() {
    let gateway = Gateway::start("").await;
    for (command, help) in [
        ("dead-letters requeue --help", "The dead letter's id"),
        ("deliveries replay --help", "The endpoint's name"),
        ("subscriptions lift --help", "The subscription's id"),
    ] {
        assert!(run(&gateway, command).await.contains(help), "{command}");
    }
}
