//! Charges whose outcome is not known.

use serde_json::json;

use super::{GOLD, PROVIDERS, Shop, on};
use crate::support::{assert_has, bank::Fault, until};

impl Shop {
    /// Sets the clock, and waits until the reconciler has been through everything since.
    async fn reconcile_at(&self, now: &str) {
        self.set_clock(now).await;
        self.db.until_idle("reconcile").await;
    }

    /// Has the bank make the charge over which it stalled, and the reconciler find it.
    async fn find_late_charge(&self, now: &str) {
        let earlier = self.bank.amounts().len();
        self.bank.release();
        until("the late charge", async || self.bank.amounts().len() > earlier).await;
        self.reconcile_at(now).await;
    }

    /// Takes a step in which the bank stalls. Only for that step does the gateway give up on a call so soon.
    async fn hastily<T>(&mut self, step: impl AsyncFnOnce(&Self) -> T) -> T {
        let timeouts = |span| PROVIDERS.map(|name| format!("providers.{name}.charge_timeout = '{span}'\n")).concat();
        self.gateway.reload(&timeouts("2s")).await;
        let result = step(self).await;
        self.gateway.reload(&timeouts("1m")).await;
        result
    }
}

#[tokio::test]
async fn an_unknown_first_charge_holds_the_slot_until_it_is_found() {
    for provider in PROVIDERS {
        let mut shop = Shop::open(provider, "").await;
        shop.bank.will([Fault::ChargeThenStall]);
        shop.bank.books().look_ups_fail = true;

        assert_eq!(shop.hastily(async |shop| shop.subscribe("won").await).await.problem(), (503, "payment_unresolved"));
        assert_eq!(shop.subscribe("won").await.problem(), (409, "subscription_exists"));
        shop.reconcile_at(&on("02-01")).await;
        assert_eq!(shop.subscription().await["status"], "incomplete");
        assert!(!shop.has_access().await);

        shop.bank.books().look_ups_fail = false;
        assert_has(&shop.at(&on("02-02")).await, json!({"status": "active", "current_period_end": on("02-28")}));
        assert_eq!(shop.bank.charge_keys().len(), 1, "a read timeout is not retried");
    }
}

#[tokio::test]
async fn a_charge_that_is_not_found_fails_only_five_minutes_on() {
    for provider in PROVIDERS {
        let shop = Shop::subscribed(provider, "").await;
        shop.bank.will([Fault::Error]);
        shop.set_clock(&on("02-28")).await;
        shop.charge_is("unknown").await;

        shop.reconcile_at("2026-02-28T10:04:59Z").await;
        assert_eq!(shop.list("charges").await[0]["status"], "unknown");
        assert_eq!(shop.act("add-days", json!({"days": 1})).await.problem(), (409, "charge_in_progress"));

        let renewed = shop.at("2026-02-28T10:05:00Z").await;
        assert_has(&renewed, json!({"status": "active", "retry_count": 0, "current_period_end": on("03-31")}));
        assert_has(&shop.list("charges").await, json!([{"status": "paid"}, {"status": "lost"}, {"status": "paid"}]));
        assert_has(&shop.list("charges?status=lost&service=default").await, json!([{"status": "lost"}]));
        assert_eq!(shop.bank.amounts(), [9900; 2]);
    }
}

#[tokio::test]
async fn an_intent_is_not_given_up_while_stripe_is_too_busy_to_cancel_it() {
    let shop = Shop::subscribed("stripe", "").await;
    shop.bank.will([Fault::Error]);
    shop.bank.books().intents_locked = true;
    shop.set_clock(&on("02-28")).await;
    shop.charge_is("unknown").await;

    shop.reconcile_at(&on("03-01")).await;
    assert_has(&shop.list("charges").await, json!([{"status": "unknown"}, {"status": "paid"}]));

    shop.bank.books().intents_locked = false;
    assert_eq!(shop.at(&on("03-02")).await["current_period_end"], on("03-31"));
    assert_eq!(shop.bank.amounts(), [9900; 2]);
}

#[tokio::test]
async fn a_call_under_way_is_not_given_up_however_far_the_clock_leaps() {
    let shop = Shop::subscribed("toss", "").await;
    shop.bank.will([Fault::StallThenCharge]);
    shop.set_clock(&on("02-28")).await;
    until("the call", async || shop.bank.charge_keys().len() == 2).await;

    shop.reconcile_at(&on("03-20")).await;
    shop.bank.release();

    assert_eq!(shop.at(&on("03-20")).await["current_period_end"], on("03-31"));
    assert_eq!(shop.bank.charge_keys().len(), 2);
}

#[tokio::test]
async fn a_charge_is_made_once_though_its_process_dies_and_its_key_expires() {
    for (provider, fault) in
        [("toss", Fault::ChargeThenStall), ("stripe", Fault::ChargeThenStall), ("toss", Fault::Vanish)]
    {
        let mut shop = Shop::subscribed(provider, "renewals.reconcile_interval = '1h'").await;
        shop.bank.will([fault]);
        shop.bank.books().look_ups_fail = true;
        shop.set_clock(&on("02-28")).await;
        until("the call", async || shop.bank.books().faults.is_empty()).await;
        until("its charge", async || fault == Fault::Vanish || shop.bank.amounts().len() == 2).await;

        shop.gateway.signal(nix::sys::signal::SIGKILL);
        shop.gateway.exit().await;
        shop.bank.books().replies.clear();
        shop.db.execute("UPDATE hookkeeper.charge_attempts SET leased_until = now()").await;
        shop.gateway = shop.setup.start().await;
        shop.set_clock(&on("02-28")).await;
        shop.charge_is(if fault == Fault::Vanish { "paid" } else { "unknown" }).await;
        shop.bank.books().look_ups_fail = false;

        assert_eq!(shop.at(&on("02-28")).await["current_period_end"], on("03-31"));
        let keys = shop.bank.charge_keys();
        assert_eq!((keys.len(), &keys[1]), (3, &keys[2]));
        assert_eq!(shop.bank.amounts(), [9900; 2]);
    }
}

#[tokio::test]
async fn another_amount_is_recorded_but_blocks_until_it_is_refunded() {
    let shop = Shop::subscribed("toss", "").await;
    shop.bank.will([Fault::ChargeDouble]);
    shop.set_clock(&on("02-28")).await;
    assert_eq!(shop.charge_is("unknown").await["error_code"], "amount_mismatch");

    shop.reconcile_at(&on("03-01")).await;
    assert_has(
        &shop.list("payments").await[0],
        json!({"amount": 19_800, "status": "succeeded", "hold": "amount_mismatch"}),
    );
    assert_eq!(shop.subscription().await["current_period_end"], on("02-28"));

    let key = shop.bank.books().ledger[1].id.clone();
    shop.bank.books().objects.get_mut(&key).unwrap()["status"] = json!("CANCELED");
    assert_eq!(shop.at(&on("03-02")).await["current_period_end"], on("03-31"));
}

#[tokio::test]
async fn a_renewal_that_is_paid_after_a_cancellation_is_honoured_and_alerts() {
    let shop = Shop::subscribed("toss", "").await;
    shop.bank.will([Fault::ChargeThenError]);
    shop.bank.books().look_ups_fail = true;
    shop.set_clock(&on("02-28")).await;
    shop.charge_is("unknown").await;
    shop.act("cancel", json!({})).await.expect(200);

    shop.bank.books().look_ups_fail = false;

    assert_has(&shop.at(&on("03-01")).await, json!({"status": "canceled", "current_period_end": on("03-31")}));
    assert!(shop.has_access().await);
    shop.assert_counts("charges_late_total", 1).await;
}

#[tokio::test]
async fn cancelling_frees_no_slot_while_a_charge_may_have_been_made() {
    for (fault, status, another) in [(Fault::Error, "expired", 201), (Fault::ChargeThenError, "canceled", 409)] {
        let shop = Shop::open("toss", "").await;
        shop.start_trial().await;
        shop.bank.will([fault]);
        shop.bank.books().look_ups_fail = true;
        shop.set_clock(&on("02-14")).await;
        shop.charge_is("unknown").await;

        assert_eq!(shop.act("cancel", json!({})).await.expect(200)["status"], "canceled");
        assert_eq!(shop.subscribe("won").await.problem(), (409, "subscription_exists"));

        shop.bank.books().look_ups_fail = false;
        assert_eq!(shop.at(&on("02-15")).await["status"], status);
        assert_eq!(shop.subscribe("won").await.status, another);
        assert_eq!(shop.bank.amounts(), [9900]);
    }
}

#[tokio::test]
async fn a_repeat_answers_for_its_charge_though_the_reconciler_gave_that_up_first() {
    let (shop, request) = (Shop::open("toss", "").await, json!({"customer": "kim", "plan": "won"}));
    shop.bank.will([Fault::Error]);
    assert_eq!(shop.post_with_key("subscriptions", "k", &request).await.problem(), (503, "payment_unresolved"));
    shop.at(&on("02-01")).await;

    assert_eq!(shop.post_with_key("subscriptions", "k", &request).await.problem(), (402, "payment_failed"));
    assert!(shop.bank.amounts().is_empty());
}

#[tokio::test]
async fn an_upgrade_that_turns_up_late_undoes_no_greater_one() {
    let silver = "plans.silver = { amount = 14900, currency = 'KRW', interval = '1 month' }";
    let mut shop = Shop::subscribed("toss", &format!("{GOLD}\n{silver}")).await;
    shop.bank.will([Fault::StallThenCharge]);
    assert_eq!(shop.hastily(async |shop| shop.act("change-plan", json!({"plan": "silver"})).await).await.status, 503);
    shop.at(&on("02-01")).await;
    shop.act("change-plan", json!({"plan": "gold"})).await.expect(200);

    shop.find_late_charge(&on("02-02")).await;

    assert_has(&shop.list("charges?status=paid_late").await, json!([{"purpose": "upgrade"}]));
    assert_eq!(shop.subscription().await["plan"], "gold");
    assert!(shop.cli(&["doctor"]).await.status.success());
    shop.refund(1).await;
    assert_eq!(shop.subscription().await["plan"], "won");
}

/// Its renewal of 28 February was given up and charged anew, while the first charge is still on its way.
async fn given_up(plan: &str) -> Shop {
    let mut shop = Shop::open("toss", GOLD).await;
    shop.subscribe(plan).await.expect(201);
    shop.bank.will([Fault::StallThenCharge]);
    shop.hastily(async |shop| {
        shop.set_clock(&on("02-28")).await;
        shop.charge_is("unknown").await;
    })
    .await;
    assert_eq!(shop.at(&on("03-01")).await["current_period_end"], on("03-31"));
    shop
}

/// The same, and that charge has turned up as the third.
async fn paid_late() -> Shop {
    let shop = given_up("won").await;
    shop.find_late_charge(&on("03-02")).await;
    shop
}

#[tokio::test]
async fn a_charge_that_turns_up_late_undoes_no_change_of_plan() {
    for (from, to, next_plan) in [("won", "gold", None), ("gold", "won", Some("won"))] {
        let shop = given_up(from).await;
        shop.act("change-plan", json!({"plan": to})).await.expect(200);

        shop.find_late_charge(&on("03-02")).await;

        let expected = json!({"plan": "gold", "next_plan": next_plan, "next_billing_at": on("04-30")});
        assert_has(&shop.subscription().await, expected);
    }
}

#[tokio::test]
async fn a_charge_that_turns_up_after_it_was_given_up_buys_the_next_period() {
    let shop = paid_late().await;

    assert_has(&shop.subscription().await, json!({"status": "active", "next_billing_at": on("04-30")}));
    assert_eq!(shop.list("payments?status=succeeded").await.as_array().unwrap().len(), 3);
    shop.assert_counts("charges_late_total", 1).await;
}

#[tokio::test]
async fn refunding_a_period_that_was_paid_ahead_leaves_the_upgrade_of_the_one_under_way() {
    let shop = paid_late().await;
    shop.act("change-plan", json!({"plan": "gold"})).await.expect(200);

    shop.refund(2).await;

    assert_has(&shop.subscription().await, json!({"status": "active", "plan": "gold", "next_billing_at": on("03-31")}));
}

#[tokio::test]
async fn a_first_charge_that_turns_up_late_brings_its_subscription_back_as_it_was_asked_for() {
    for (auto_renew, next) in [(true, Some(on("02-28"))), (false, None)] {
        let mut shop = Shop::open("toss", "").await;
        shop.bank.will([Fault::StallThenCharge]);
        let request = json!({"customer": "kim", "plan": "won", "auto_renew": auto_renew});
        assert_eq!(shop.hastily(async |shop| shop.post_v1("subscriptions", request).await).await.status, 503);
        assert!(shop.at(&on("02-01")).await.is_null());

        shop.find_late_charge(&on("02-02")).await;

        let expected = json!({"status": "active", "current_period_end": on("02-28"), "next_billing_at": next});
        assert_has(&shop.subscription().await, expected);
    }
}

#[tokio::test]
async fn a_late_first_charge_whose_slot_is_taken_is_recorded_as_expired_and_alerts() {
    let mut shop = Shop::open("toss", "").await;
    shop.bank.will([Fault::StallThenCharge]);
    assert_eq!(shop.hastily(async |shop| shop.subscribe("won").await).await.status, 503);
    shop.at(&on("02-01")).await;
    shop.subscribe("won").await.expect(201);

    shop.find_late_charge(&on("02-02")).await;

    assert_has(
        &shop.list("subscriptions").await,
        json!([{"status": "active"}, {"status": "expired", "current_period_end": on("02-28")}]),
    );
    shop.assert_counts("charges_late_total", 1).await;
}
