//! What a scrape shows.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::{project_path, with_everything};
use crate::support::{Gateway, Setup, events, events::With, sign, until};

/// Each sample's name and labels, without its value.
async fn series(gateway: &Gateway) -> BTreeSet<String> {
    let text = gateway.get("/metrics").await.text;
    text.lines()
        .filter(|line| !line.starts_with('#'))
        .filter_map(|line| Some(line.rsplit_once(' ')?.0.to_owned()))
        .collect()
}

#[tokio::test]
async fn names_and_labels_are_there_from_the_start_and_are_documented() {
    let gateway = with_everything().await;
    let (text, series) = (gateway.get("/metrics").await.text, series(&gateway).await);
    let page = |name| std::fs::read_to_string(project_path(&format!("docs/{name}.md"))).unwrap();
    let manual = ["monitoring", "outbox", "renewals"].map(page).concat();

    let mut families = BTreeMap::new();
    for (name, kind) in text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split_once(' ')) {
        assert!(text.contains(&format!("# HELP {name} ")), "{name} has no help");
        assert!(manual.contains(&format!("`{name}`")), "{name} is not documented");
        let sample = if kind == "histogram" { format!("{name}_count{{") } else { format!("{name}{{") };
        let pairs = series.iter().filter_map(|series| series.strip_prefix(&sample)).flat_map(|rest| rest.split(','));
        let labels: BTreeSet<_> = pairs.filter_map(|pair| Some(pair.split_once('=')?.0)).collect();
        families.insert(name, format!("{kind} {name}{{{}}}", Vec::from_iter(labels).join(",")));
    }
    insta::assert_snapshot!("names", Vec::from_iter(families.into_values()).join("\n"));
}

#[tokio::test]
async fn counters_start_at_zero_and_count_what_happens() {
    let gateway = Gateway::start("").await.with_customer().await;
    let status = |status| format!(r#"webhook_events_total{{provider="generic",status="{status}"}}"#);
    let expected = [
        (status("received"), 5),
        (status("duplicate"), 1),
        (status("processed"), 2),
        (status("ignored"), 1),
        (status("failed"), 2),
        ("payments_created_total".into(), 3),
        ("payments_dedup_total".into(), 1),
        ("amount_mismatch_total".into(), 1),
        ("user_missing_total".into(), 1),
        ("signature_invalid_total".into(), 1),
        ("webhook_reply_seconds_count".into(), 7),
        ("webhook_apply_seconds_count".into(), 2),
        (r#"dead_letters_open{job_type="apply"}"#.into(), 1),
    ];
    for (name, _) in &expected {
        assert_eq!(gateway.metric(name).await, 0.0, "{name}");
    }

    for event in [
        events::paid(1),
        events::paid(1),
        events::generic("evt_again", "payment.succeeded", "pay_1"),
        events::generic("evt_odd", "payment.admired", "pay_1"),
        events::paid(2).with(json!({"amount": 1})),
        events::paid(3).with(json!({"external_customer_id": "cus_2"})),
    ] {
        gateway.apply("generic", event).await;
    }
    gateway.post("generic", sign::for_provider("generic", b"{}"), "[]").await.expect(401);
    for (name, count) in expected {
        gateway.assert_counts(&name, count).await;
    }
}

#[tokio::test]
async fn no_request_makes_a_new_series() {
    let gateway = Gateway::start("").await.with_customer().await;
    let before = series(&gateway).await;

    gateway.deliver("made-up", events::paid(1)).await.expect(404);
    gateway.apply("generic", events::generic("evt_1", "made.up", "pay_1")).await.expect(200);
    gateway.apply("generic", events::paid(2).with(json!({"plan_id": "made-up"}))).await.expect(202);
    gateway.get("/v1/made-up").await.expect(404);
    assert_eq!(series(&gateway).await, before);
}

#[tokio::test]
async fn any_replica_shows_the_backlog_and_it_returns_to_zero() {
    let setup = Setup::new().await;
    let intake = setup.clone().roles("ingest").start().await;
    for number in 0..3 {
        intake.deliver("generic", events::paid(number)).await.expect(200);
    }
    setup.db.execute("UPDATE apalis.jobs SET run_at = now() - interval '10 minutes'").await;
    let (depth, age) = (r#"job_queue_depth{job_type="apply"}"#, r#"job_oldest_age_seconds{job_type="apply"}"#);
    assert_eq!(intake.metric(depth).await, 3.0);
    assert!((600.0..700.0).contains(&intake.metric(age).await));
    assert!(!intake.get("/metrics").await.text.contains("\nworker_up"));

    let worker = setup.clone().roles("worker").start().await;
    until("an empty queue", async || intake.metric(depth).await == 0.0).await;
    assert_eq!(intake.metric(age).await, 0.0);
    assert_eq!(worker.metric(r#"jobs_total{job_type="apply",outcome="done"}"#).await, 3.0);
    assert_eq!(worker.metric(r#"worker_up{job_type="apply"}"#).await, 1.0);
    assert_eq!(worker.metric(r#"database_pool_max_connections{pool="main"}"#).await, 20.0);
    assert_eq!(worker.metric(r#"database_pool_max_connections{pool="apply"}"#).await, 2.0);
}

#[tokio::test]
async fn a_scrape_reads_no_table_of_events_payments_or_customers() {
    let setup = with_everything().await.setup.clone();
    let gateway = setup.roles("admin").start().await;
    let mut locks = gateway.db.pool.begin().await.unwrap();
    let lock = "LOCK hookkeeper.webhook_events, hookkeeper.payments, hookkeeper.grants, hookkeeper.customers";
    sqlx::query(lock).execute(&mut *locks).await.unwrap();

    assert_eq!(gateway.metric("database_up").await, 1.0);
}
