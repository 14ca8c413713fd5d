//! `hookkeeper backfill --since`.

use std::{process::Stdio, time::Duration};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use serde_json::json;

use super::{fake::Fault, *};
use crate::support::{assert_has, hookkeeper, until};

/// Three pages of events from the last hour.
async fn three_pages() -> (Lists, Gateway) {
    let lists = Lists::start().await;
    lists.add("events", (1..=250).map(|number| missed(number, 3600 - number)));
    let gateway = gateway(&lists, "").await.with_customer().await;
    (lists, gateway)
}

#[tokio::test]
async fn a_missed_event_counts_once_whichever_way_it_comes_first() {
    let (lists, gateway) = three_pages().await;
    lists.add("events", [stripe("evt_payout", "payout.paid", json!({})).with(json!({"created": sign::now()}))]);
    gateway.apply("stripe", missed(7, 0)).await.expect(200);

    let printed = backfill(&gateway, "stripe --since 2h").await;
    assert!(printed.contains("Read 251 entries from stripe and stored 249 new events"), "{printed}");
    assert!(printed.contains("% events back to"), "{printed}");
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "until": NEXT_MONTH}));

    assert_eq!(gateway.apply("stripe", missed(8, 0)).await.expect(200)["duplicate"], true);
    assert!(backfill(&gateway, "stripe --since 2h").await.contains("stored 0 new"));
    assert_eq!(gateway.db.count("hookkeeper.webhook_events").await, 250);
    assert_has(&gateway.list("audit?action=backfill.events").await[1], json!({"target": "stripe", "outcome": "ok"}));
    assert_eq!(gateway.db.count("hookkeeper.outbox WHERE event_type = 'PaymentSucceeded'").await, 250);
}

#[tokio::test]
async fn since_is_a_span_a_date_or_a_time() {
    let lists = Lists::start().await;
    lists.add("events", [20, 10, 5, 1].map(|days| missed(days, days * 86_400)));
    let gateway = gateway(&lists, "").await.with_customer().await;
    let ago = |days| chrono::Utc::now() - chrono::TimeDelta::days(days);

    for (since, payments) in [("2d".to_owned(), 1), (ago(7).date_naive().to_string(), 2), (ago(15).to_rfc3339(), 3)] {
        assert!(!backfill(&gateway, &format!("stripe --since {since}")).await.contains("warning"));
        assert_eq!(gateway.db.count("hookkeeper.payments").await, payments, "{since}");
    }
    assert!(backfill(&gateway, "stripe --since 45d").await.contains("keeps events for 30 days"));
}

#[tokio::test]
async fn a_parked_event_spends_no_attempt_on_being_listed_again() {
    let lists = Lists::start().await;
    lists.add("events", [missed(1, 60)]);
    let gateway = gateway(&lists, "").await;
    backfill(&gateway, "stripe --since 1h").await;
    lists.add("events", [missed(2, 30)]);
    backfill(&gateway, "stripe --since 1h").await;
    assert_has(&gateway.event("evt_1").await, json!({"error_code": "user_missing", "attempts": 1}));
}

#[tokio::test]
async fn it_waits_as_long_as_it_is_told_and_outlasts_a_server_error() {
    let (lists, gateway) = three_pages().await;
    lists.fail([2], Fault::Throttle(2));
    lists.fail([4], Fault::Status(429));
    lists.fail([5], Fault::Status(502));

    let printed = backfill(&gateway, "stripe --since 2h").await;
    assert!(printed.contains("rate limit is used up; trying again in 2s"), "{printed}");
    let requests = lists.requests();
    assert_eq!(requests.len(), 6);
    assert!(requests[2].0 - requests[1].0 >= Duration::from_secs(2));
    assert_eq!(gateway.db.count("hookkeeper.payments").await, 250);
}

/// Starts a backfill and returns once it hangs on its second page.
async fn stall(lists: &Lists, gateway: &Gateway) -> tokio::process::Child {
    lists.fail([2], Fault::Hang);
    let mut command = tokio::process::Command::from(hookkeeper());
    command.args(["backfill", "stripe", "--since", "2h", "--config"]).arg(gateway.config_path());
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
    until("the second page to be asked for", async || lists.requests().len() == 2).await;
    child
}

#[tokio::test]
async fn after_a_kill_it_goes_on_from_its_page_and_then_takes_what_came_meanwhile() {
    let (lists, gateway) = three_pages().await;
    stall(&lists, &gateway).await.kill().await.unwrap();
    assert_eq!(gateway.db.count("hookkeeper.webhook_events").await, 100);
    lists.add("events", [missed(251, 0)]);

    let printed = backfill(&gateway, "stripe --since 2h").await;
    assert!(printed.contains("after 100 entries") && printed.contains("stored 251 new"), "{printed}");
    let requests = lists.requests();
    assert!(requests[2].1.contains("starting_after=evt_151"), "{requests:?}");
    assert_eq!(requests.len(), 5);
    assert_eq!(gateway.db.count("hookkeeper.payments").await, 251);
}

#[tokio::test]
async fn an_interrupt_says_how_to_go_on_and_restart_drops_a_cursor_that_has_expired() {
    let (lists, gateway) = three_pages().await;
    let child = stall(&lists, &gateway).await;
    kill(Pid::from_raw(child.id().unwrap() as i32), Signal::SIGINT).unwrap();
    let output = child.wait_with_output().await.unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("the same command goes on"));

    lists.clear("events");
    lists.add("events", [missed(300, 0)]);
    let (succeeded, printed) = try_backfill(&gateway, "stripe --since 2h").await;
    assert!(!succeeded && printed.contains("--restart"), "{printed}");
    assert!(backfill(&gateway, "stripe --since 2h --restart").await.contains("stored 1 new"));
}

#[tokio::test]
async fn a_mistake_is_named_and_the_key_is_not() {
    let lists = Lists::start().await;
    let mut gateway = gateway(&lists, "").await;
    gateway.reload("providers.stripe.api_key = 'sk_wrong'").await;
    for (arguments, cause) in [
        ("stripe --since 1d", "401 Unauthorized; check that `api_key`"),
        ("generic --since 1d", "has no list of events"),
        ("strype --since 1d", "there is no provider strype"),
        ("stripe --since soon", "a span such as 3d"),
        ("stripe --since 9000-01-01", "in the future"),
        ("stripe", "--since"),
    ] {
        let (succeeded, printed) = try_backfill(&gateway, arguments).await;
        assert!(!succeeded && printed.contains(cause) && !printed.contains("sk_wrong"), "{arguments}: {printed}");
    }
    assert_eq!(lists.requests().len(), 1);
}
