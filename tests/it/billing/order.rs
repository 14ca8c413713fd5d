//! Order does not matter, through HTTP and PostgreSQL. The domain's own tests try many more cases.

use fastrand::Rng;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::{Gateway, events::*};

const MONTHS: [&str; 4] = ["2025-12-31T10:00:00Z", TODAY, NEXT_MONTH, "2026-03-31T10:00:00Z"];

/// Any event of one customer's life, at one of few times so that many tie. `§` stands for the run.
fn any_event(random: &mut Rng, number: usize) -> (&'static str, Value) {
    let (month, at) = (random.usize(..3), MONTHS[random.usize(..2)]);
    let [id, invoice_id, intent_id, charge_id] = [("evt", number), ("in", month), ("pi", month), ("ch", month)]
        .map(|(prefix, number)| format!("{prefix}_{number}§"));
    let mut pick = |words: &[&'static str]| words[random.usize(..words.len())];
    let bill = invoice(&invoice_id, MONTHS[month], MONTHS[month + 1]);
    let (event_type, object) =
        match pick(&["paid", "paid", "unpaid", "intent", "charge", "link", "link", "back", "other"]) {
            "paid" => (pick(&["invoice.paid", "invoice.payment_succeeded"]), bill),
            "unpaid" => ("invoice.payment_failed", bill.with(json!({"status": "open", "status_transitions": null}))),
            "intent" => ("payment_intent.succeeded", intent(&intent_id)),
            "charge" => ("charge.refunded", charge(&charge_id, &intent_id).with(json!({"amount_refunded": 300}))),
            "link" => ("invoice_payment.paid", invoice_payment(&invoice_id, &intent_id)),
            "back" => match pick(&["succeeded", "failed", "needs_response", "lost", "won"]) {
                status @ ("succeeded" | "failed") => (
                    "refund.updated",
                    refund(&format!("re_{month}§"), &intent_id, 1900).with(json!({"status": status})),
                ),
                status => {
                    ("charge.dispute.updated", json!({"id": "dp_1", "status": status, "payment_intent": intent_id}))
                }
            },
            _ => match pick(&[
                "checkout",
                "active",
                "past_due",
                "incomplete",
                "canceled",
                "generic",
                "generic",
                "generic",
            ]) {
                "checkout" => (
                    "checkout.session.completed",
                    json!({"id": "cs_1", "mode": "subscription", "customer": "cus_1", "client_reference_id": "user§"}),
                ),
                "generic" => {
                    let event_type = pick(&["payment.succeeded", "payment.succeeded", "payment.refunded"]);
                    let over = json!({"occurred_at": at, "customer_id": "user§"});
                    return ("generic", generic(&id, event_type, &format!("pay_{month}§")).with(over));
                }
                status => ("customer.subscription.updated", subscription(status)),
            },
        };
    ("stripe", stripe(&id, event_type, object).with(json!({"created": unix(at)})))
}

fn in_run(event: &Value, run: &str) -> String {
    event.to_string().replace("cus_1", "cus_1§").replace("sub_1", "sub_1§").replace('§', run)
}

/// All that the API says of one run, less our own ids and the run's name.
async fn outcome(gateway: &Gateway, run: &str) -> Vec<String> {
    let mut rows = Vec::new();
    for list in ["payments", "subscriptions"] {
        for mut row in gateway.list(&format!("{list}?limit=1000")).await.as_array().unwrap().clone() {
            row.as_object_mut().unwrap().retain(|key, _| key != "id" && key != "subscription_id");
            rows.extend(Some(row.to_string()).filter(|row| row.contains(run)).map(|row| row.replace(run, "")));
        }
    }
    rows.sort();
    rows
}

#[tokio::test]
async fn shuffled_duplicated_and_tied_events_give_the_same_rows() {
    let creating = "providers.stripe.unknown_customer = 'create'\nproviders.generic.unknown_customer = 'create'";
    let gateway = Gateway::start(creating).await;

    let case = async |seed| {
        let mut random = Rng::with_seed(seed);
        let mut events: Vec<_> = (0..18).map(|number| any_event(&mut random, number)).collect();
        let runs = ["forward", "shuffled", "together"].map(|order| format!("-{seed}-{order}"));
        for run in &runs[..2] {
            for (provider, event) in &events {
                gateway.apply(provider, in_run(event, run)).await.expect(200);
            }
            events.extend_from_within(..4);
            random.shuffle(&mut events);
        }
        for reply in join_all(events.iter().map(|(provider, it)| gateway.apply(provider, in_run(it, &runs[2])))).await {
            reply.expect(200);
        }

        let expected = outcome(&gateway, &runs[0]).await;
        assert!(!expected.is_empty());
        for run in &runs[1..] {
            assert_eq!(outcome(&gateway, run).await, expected, "{run}");
        }
    };
    join_all((0..16).map(case)).await;
}
