//! The application's side of a gateway that bills.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Gateway, Reply};

impl Gateway {
    pub async fn post_v1(&self, path: &str, body: Value) -> Reply {
        self.call(Method::POST, &format!("/v1/{path}"), body).await
    }

    /// Creates a customer, whom the bank knows as `cus_NAME`, and returns their card.
    pub async fn card_holder(&self, provider: &str, name: &str) -> Value {
        self.put_customer(name, json!({})).await;
        let card = match provider {
            "toss" => json!({"provider": "toss", "auth_key": name, "customer_key": format!("cus_{name}")}),
            _ => {
                json!({"provider": provider, "payment_method": format!("pm_{name}"), "customer": format!("cus_{name}")})
            }
        };
        self.post_v1(&format!("customers/{name}/cards"), card).await.expect(201)
    }

    /// Whether no charge is due or unresolved.
    pub async fn has_billed_all(&self) -> bool {
        let work = "(SELECT FROM hookkeeper.subscriptions WHERE billed_by = 'gateway' AND next_billing_at <= hookkeeper.now()
                     UNION ALL SELECT FROM hookkeeper.charge_attempts WHERE status IN ('pending', 'unknown') LIMIT 1) AS work";
        self.db.count(work).await == 0
    }
}
