//! What a release stored opens whole in every later one. Each folder here was written by one release,
//! with `HOOKKEEPER_WRITE_FIXTURE=1 cargo test upgrade`, and is never changed.

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};

use crate::support::{Database, Gateway, Receiver, Setup, assert_has, bank::Bank, bin_dir, events::*, until};

const VIEWS: [&str; 9] = [
    "events",
    "payments",
    "subscriptions",
    "dead-letters",
    "outbox",
    "charges",
    "customers/user_1",
    "customers/user_1/entitlement",
    "customers/holder/cards",
];

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/it/upgrade")
}

async fn views(gateway: &Gateway) -> Value {
    let mut views = json!({});
    for path in VIEWS {
        views[path] = gateway.get(&format!("/v1/{path}")).await.expect(200);
    }
    views
}

/// Finished work of each kind, a parked event, a dead letter, and an event and outbox events that are still queued.
async fn write_fixture(folder: &Path) {
    let (bank, receiver) = (Bank::start().await, Receiver::start().await);
    let mut gateway = Gateway::start(&(bank.config("fixture") + &receiver.endpoint("app"))).await.with_customer().await;
    for (provider, event, status) in [
        ("generic", paid(1), 200),
        ("generic", paid("mismatch").with(json!({"amount": 1})), 409),
        ("generic", paid("parked").with(json!({"external_customer_id": "cus_2"})), 202),
        ("stripe", invoice_paid(2, TODAY, NEXT_MONTH), 200),
        ("stripe", stripe("evt_3", "invoice_payment.paid", invoice_payment("in_2", "pi_1")), 200),
        ("stripe", stripe("evt_4", "refund.created", refund("re_1", "pi_1", 300)), 200),
        ("stripe", stripe("evt_5", "customer.subscription.updated", subscription("active")), 200),
    ] {
        gateway.apply(provider, event).await.expect(status);
    }
    gateway.card_holder("toss", "holder").await;
    gateway.stop().await;
    let mut idle = gateway.setup.clone().roles("ingest,admin").start().await;
    idle.post_v1("subscriptions", json!({"customer": "holder", "plan": "won"})).await.expect(201);
    idle.deliver("generic", paid("queued")).await.expect(200);
    let views = views(&idle).await;
    idle.stop().await;

    let mut pg_dump = std::process::Command::new(bin_dir().await.join("pg_dump"));
    let dump = pg_dump.args(["--inserts", "--no-owner", "--no-toast-compression", &idle.db.url]).output().unwrap();
    assert!(dump.status.success());
    let dump = String::from_utf8(dump.stdout).unwrap();
    let is_sql = |line: &&str| !line.is_empty() && !line.starts_with("--") && !line.starts_with('\\');
    idle.setup.config.remove("database");
    fs::create_dir(folder).unwrap();
    fs::write(folder.join("dump.sql"), dump.lines().filter(is_sql).flat_map(|line| [line, "\n"]).collect::<String>())
        .unwrap();
    fs::write(folder.join("config.toml"), idle.setup.config.to_string()).unwrap();
    fs::write(folder.join("api.json"), format!("{views:#}\n")).unwrap();
}

async fn open_fixture(folder: &Path) {
    let read = |name| fs::read_to_string(folder.join(name)).unwrap();
    let (db, bank, receiver) = (Database::empty().await, Bank::start().await, Receiver::start().await);
    db.execute(&read("dump.sql")).await;
    let here = format!("database.url = '{}'\n{}{}", db.url, bank.config("fixture"), receiver.endpoint("app"));
    let setup = Setup { config: read("config.toml").parse().unwrap(), ..Setup::on(db) }.with(&here);

    let reader = setup.clone().roles("admin").start().await;
    assert_has(&views(&reader).await, read("api.json").parse().unwrap());
    let stored = reader.db.count("hookkeeper.deliveries").await as usize;
    assert_eq!(reader.list("deliveries?service=default").await.as_array().unwrap().len(), stored);
    assert_ne!(reader.list("deliveries?event_type=LicenseGranted&aggregate_id=user_1").await, json!([]));

    let gateway = setup.start().await;
    gateway.put_customer("user_2", json!({"provider_ids": {"generic": "cus_2"}})).await;
    gateway.settle().await;
    assert_eq!(gateway.entitlement("user_1").await["until"], "2026-03-31T10:00:00Z");
    assert_eq!(gateway.entitlement("user_2").await["until"], NEXT_MONTH);
    assert_eq!(gateway.deliver("generic", paid(1)).await.expect(200)["duplicate"], true);
    let heard_of_the_holder = async || receiver.accepted().iter().any(|event| event["payload"]["plan"] == "won");
    until("the queued outbox events", heard_of_the_holder).await;
    let doctor = gateway.cli(&["doctor"]).await;
    assert!(doctor.status.success(), "{}", String::from_utf8_lossy(&doctor.stdout));

    gateway.set_clock(NEXT_MONTH).await;
    let key = crate::support::bank::billing_key("holder");
    until("a renewal with the stored card", async || bank.books().calls.iter().any(|call| call.path.contains(&key)))
        .await;
}

#[tokio::test]
async fn the_data_and_the_configuration_of_every_release_open_whole() {
    if std::env::var_os("HOOKKEEPER_WRITE_FIXTURE").is_some() {
        write_fixture(&fixtures().join(env!("CARGO_PKG_VERSION"))).await;
    }
    let entries = fs::read_dir(fixtures()).unwrap().map(|entry| entry.unwrap().path());
    let releases: Vec<_> = entries.filter(|path| path.is_dir()).collect();
    assert!(!releases.is_empty());

    for folder in releases {
        open_fixture(&folder).await;
    }
}
