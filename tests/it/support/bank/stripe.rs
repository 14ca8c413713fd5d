//! Stripe's payment intents. Payment method `pm_NAME` is attached to customer `cus_NAME`.

use serde_json::json;

use super::{Answer, Api, Books, Call, Entry, Fault};

pub(super) const API: Api = Api {
    is_authorised: |headers| headers.get("authorization").is_some_and(|value| value == "Bearer sk_test_1"),
    is_charge: |path| matches!(path, ["v1", "payment_intents", _, "confirm"]),
    error: |status| match status {
        401 => (401, json!({"error": {"type": "invalid_request_error", "message": "Invalid API Key provided"}})),
        409 => error(409, "idempotency_key_in_use"),
        _ => (status, json!({"error": {"type": "api_error", "message": "An unknown error occurred"}})),
    },
    handle,
};

fn error(status: u16, code: &str) -> Answer {
    (status, json!({"error": {"type": "invalid_request_error", "code": code, "message": "That cannot be done."}}))
}

fn handle(books: &mut Books, call: &Call, fault: Option<Fault>) -> Answer {
    let form = &call.body;
    match (call.method.as_str(), &call.path.iter().map(String::as_str).collect::<Vec<_>>()[1..]) {
        ("GET", ["payment_methods", id]) if books.missing.contains(*id) => error(404, "resource_missing"),
        ("POST", ["payment_intents"]) if form["customer"].as_str().is_some_and(|id| books.missing.contains(id)) => {
            error(400, "resource_missing")
        }
        ("GET", ["payment_methods", id]) => match id.strip_prefix("pm_") {
            Some(name) => {
                let card = json!({"brand": "visa", "last4": "4242"});
                (200, json!({"id": id, "type": "card", "customer": format!("cus_{name}"), "card": card}))
            }
            None => error(404, "resource_missing"),
        },
        ("POST", ["payment_intents"]) => {
            let id = format!("pi_{}", books.objects.len());
            let intent = json!({
                "id": id, "object": "payment_intent", "status": "requires_confirmation", "amount_received": 0,
                "amount": form["amount"].as_str().unwrap().parse::<i64>().unwrap(), "currency": form["currency"],
                "customer": form["customer"], "last_payment_error": null,
                "metadata": {"customer_id": form["metadata[customer_id]"], "hookkeeper_order": form["metadata[hookkeeper_order]"]},
            });
            books.objects.insert(id, intent.clone());
            (200, intent)
        }
        (_, ["payment_intents", id, action @ ..]) => {
            let Some(mut intent) = books.objects.get(*id).cloned() else { return error(404, "resource_missing") };
            match action {
                [] => return (200, intent),
                _ if intent["status"] == "succeeded" || intent["status"] == "canceled" => {
                    return error(400, "payment_intent_unexpected_state");
                }
                ["cancel"] if books.intents_locked => return error(429, "lock_timeout"),
                ["cancel"] => intent["status"] = json!("canceled"),
                _ => {
                    let [order, owner] = [&intent["metadata"]["hookkeeper_order"], &intent["customer"]]
                        .map(|it| it.as_str().unwrap().to_owned());
                    let entry =
                        Entry { id: (*id).to_owned(), order, owner, amount: intent["amount"].as_i64().unwrap() };
                    if let Some(amount) = books.take(entry, fault) {
                        (intent["status"], intent["amount_received"]) = (json!("succeeded"), json!(amount));
                        intent["latest_charge"] = json!(id.replace("pi_", "ch_"));
                    } else {
                        intent["status"] = json!("requires_payment_method");
                        intent["last_payment_error"] = json!({
                            "type": "card_error", "code": "card_declined", "decline_code": "insufficient_funds",
                            "message": "Your card has insufficient funds.",
                        });
                    }
                }
            }
            books.objects.insert((*id).to_owned(), intent.clone());
            if intent["status"] == "requires_payment_method" {
                (402, json!({"error": intent["last_payment_error"]}))
            } else {
                (200, intent)
            }
        }
        _ => error(404, "resource_missing"),
    }
}
