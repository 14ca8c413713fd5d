//! The subscriptions that the gateway bills, in the console, on the command line and under `doctor`.

use super::{cli::run_json, console::Browser, *};
use crate::support::{Setup, TOKEN, assert_has, bank::Bank, until};

const PLANS: &str = "
plans.club = { amount = 9900, currency = 'KRW', interval = '1 month' }
plans.lite = { amount = 4900, currency = 'KRW', interval = '1 month' }";

/// A gateway at which `kim` has paid for a month on a stored card, and the id of that subscription.
pub async fn subscribed(bank: &Bank) -> (Gateway, String) {
    let gateway = Setup::new().await.with(&bank.config("shop")).with(PLANS).start().await;
    gateway.set_clock(TODAY).await;
    gateway.card_holder("toss", "kim").await;
    let subscription = post(&gateway, "subscriptions", json!({"customer": "kim", "plan": "club"})).await.expect(201);
    (gateway, text(&subscription["id"]).to_owned())
}

#[tokio::test]
async fn the_console_offers_what_the_life_cycle_allows() {
    let bank = Bank::start().await;
    let (gateway, id) = subscribed(&bank).await;
    let (browser, page) = (Browser::sign_in(&gateway, TOKEN).await, format!("/console/subscriptions/{id}"));
    let card = gateway.list("customers/kim/cards").await[0].take();
    let shown = browser.read(&page).await;
    assert!(shown.contains(text(&card["masked_number"])) && shown.contains("9900 KRW"), "{shown}");
    assert!(["/pay?", "/resume?", "/lift?"].iter().all(|action| !shown.contains(action)));

    for (action, typed, expected) in [
        ("add-days", &[("days:number", "2")][..], json!({"current_period_end": "2026-03-02T10:00:00Z"})),
        ("change-plan", &[("plan", "lite")], json!({"plan": "club", "next_plan": "lite"})),
        ("suspend", &[("reason", "<script>")], json!({"status": "suspended", "hold_reason": "<script>"})),
        ("lift", &[], json!({"status": "active"})),
        ("cancel", &[], json!({"status": "canceled"})),
        ("resume", &[], json!({"status": "active"})),
        ("suspend", &[("reason", "abuse")], json!({"status": "suspended"})),
        ("cancel", &[], json!({"status": "suspended"})),
        ("lift", &[], json!({"status": "canceled"})),
        ("resume", &[], json!({"status": "active"})),
        (
            "extend",
            &[("until", "2026-04-01T09:30")],
            json!({"status": "extended", "next_billing_at": "2026-04-01T09:30:00Z"}),
        ),
    ] {
        let next = browser.submit(&page, action, typed).await;
        assert!(next.contains("notice good") && !next.contains("<script"), "{action}: {next}");
        assert_has(&gateway.list("subscriptions").await[0], expected);
    }

    browser.submit("/console/customers/kim", "/deactivate", &[]).await;
    gateway.set_clock("2026-04-01T09:30:00Z").await;
    until("the decline", async || gateway.list("subscriptions").await[0]["status"] == "past_due").await;
    assert!(browser.submit(&page, "pay", &[]).await.contains("card_inactive"));
    browser.submit("/console/customers/kim", "/activate", &[]).await;
    assert!(browser.submit(&page, "pay", &[]).await.contains("The subscription is paid."));
    assert_eq!(bank.amounts(), [9900, 4900]);
    browser.crawl().await;
    assert_eq!(run_json(&gateway, "doctor").await["discrepancies"], json!([]));
}

#[tokio::test]
async fn the_command_line_has_the_same_actions() {
    let bank = Bank::start().await;
    let (gateway, id) = subscribed(&bank).await;
    let card = gateway.list("customers/kim/cards").await[0]["id"].take();
    for (command, expected) in [
        ("add-days ID 2", json!({"current_period_end": "2026-03-02T10:00:00Z"})),
        ("change-plan ID lite", json!({"next_plan": "lite"})),
        ("change-card ID CARD", json!({"card": {"id": card}})),
        ("suspend ID --reason abuse", json!({"status": "suspended", "hold_reason": "abuse"})),
        ("lift ID", json!({"status": "active"})),
        ("cancel ID", json!({"status": "canceled"})),
        ("resume ID", json!({"status": "active"})),
        ("extend ID 2026-04-01", json!({"status": "extended", "current_period_end": "2026-04-01T00:00:00Z"})),
        ("force-cancel ID", json!({"status": "canceled"})),
    ] {
        let command = format!("subscriptions {command}").replace("ID", &id).replace("CARD", text(&card));
        assert_has(&run_json(&gateway, &command).await, expected);
    }
    let refused = gateway.cli(&["subscriptions", "pay", &id]).await;
    assert!(String::from_utf8_lossy(&refused.stderr).contains("transition_not_allowed"), "{refused:?}");

    run_json(&gateway, &format!("subscriptions resume {id}")).await;
    let card = format!("customers/kim/cards/{}", text(&card));
    post(&gateway, &format!("{card}/deactivate"), json!({})).await.expect(200);
    gateway.set_clock("2026-04-01T00:00:00Z").await;
    until("the decline", async || gateway.list("subscriptions").await[0]["status"] == "past_due").await;
    post(&gateway, &format!("{card}/activate"), json!({})).await.expect(200);
    assert_has(&run_json(&gateway, &format!("subscriptions pay {id}")).await, json!({"status": "active"}));
    assert_eq!(bank.amounts(), [9900, 4900]);

    assert!(gateway.cli(&["vault", "reencrypt"]).await.status.success());
    assert_eq!(column(&gateway, "audit?limit=2", "action").await, json!(["vault.reencrypt", "subscriptions.pay"]));
}
