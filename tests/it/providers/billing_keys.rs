//! What every kind that charges cards must keep to itself.

use serde_json::json;

use crate::support::{
    Gateway,
    bank::{Bank, Fault, billing_key},
    until,
};

/// The bank makes a key of it that is as long as a real one.
const NAME: &str = "kim456789012345678901234";

/// Registers a card, and returns its billing key.
async fn register(gateway: &Gateway, bank: &Bank, provider: &str) -> String {
    if provider != "nicepay" {
        gateway.card_holder(provider, NAME).await;
        return if provider == "toss" { billing_key(NAME) } else { format!("pm_{NAME}") };
    }
    let key = bank.books().issue_nicepay_key(NAME);
    let card = json!({"provider": provider, "billing_key": key});
    gateway.put_customer(NAME, json!({})).await;
    gateway.post_v1(&format!("customers/{NAME}/cards"), card).await.expect(201);
    key
}

/// Makes the bank's record of its newest charge tell of a decline.
fn record_decline(bank: &Bank, provider: &str, message: &str) {
    let error = json!({"code": "refused", "message": message});
    let fields = match provider {
        "toss" => json!({"status": "ABORTED", "failure": error}),
        "stripe" => json!({"status": "requires_payment_method", "last_payment_error": error}),
        _ => {
            json!({"status": "failed", "failedAt": "2026-02-28T19:00:00.000+0900", "resultCode": "3095", "resultMsg": message})
        }
    };
    let mut books = bank.books();
    let id = books.ledger.last().unwrap().id.clone();
    books.objects.get_mut(&id).unwrap().as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
}

#[tokio::test]
async fn a_decline_that_is_looked_up_does_not_quote_the_billing_key() {
    for provider in ["toss", "stripe", "nicepay"] {
        let bank = Bank::start().await;
        let gateway = Gateway::start(&bank.config("shop")).await;
        let key = register(&gateway, &bank, provider).await;
        gateway.post_v1("subscriptions", json!({"customer": NAME, "plan": "won"})).await.expect(201);
        bank.will([Fault::ChargeThenError]);
        bank.books().look_ups_fail = true;
        gateway.set_clock("2026-02-28T10:00:00Z").await;
        until("an unknown outcome", async || gateway.list("charges").await[0]["status"] == "unknown").await;

        record_decline(&bank, provider, &format!("The card {key} was refused."));
        bank.books().look_ups_fail = false;
        gateway.set_clock("2026-02-28T10:05:00Z").await;
        until("the look-up", async || gateway.has_billed_all().await).await;

        assert_eq!(gateway.list("charges").await[0]["error_message"], "The card … was refused.", "{provider}");
        let told = gateway.db.rows("SELECT payload FROM hookkeeper.outbox").await;
        assert!(!format!("{told}{}", gateway.log_text()).contains(&key), "{provider}");
    }
}
