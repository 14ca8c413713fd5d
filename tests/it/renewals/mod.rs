//! Stored cards and the subscriptions that the gateway bills, against fakes of Toss, Stripe and NicePay.

mod actions;
mod cards;
mod charging;
mod life_cycle;
mod nicepay;
mod reconcile;
mod rehearsal;
mod stripe;
mod toss;

use serde_json::{Value, json};

use crate::support::{Gateway, Reply, Setup, TOKEN, bank::Bank, events::TODAY, eventually, send, until};

const PROVIDERS: [&str; 2] = ["toss", "stripe"];
const GOLD: &str = "plans.gold = { amount = 19900, currency = 'KRW', interval = '1 month' }";
const NEW_KEY: &str = "'bmV3LWtleS1uZXcta2V5LW5ldy1rZXktbmV3LWtleSE='";

/// A gateway at a bank, where `kim` has a card.
struct Shop {
    gateway: Gateway,
    bank: Bank,
    card: Value,
}

impl std::ops::Deref for Shop {
    type Target = Gateway;

    fn deref(&self) -> &Gateway {
        &self.gateway
    }
}

impl Shop {
    async fn open(provider: &str, toml: &str) -> Self {
        let bank = Bank::start().await;
        // Most tests want to see each fault for itself, not a circuit that has opened.
        let patient = "{ failure_rate = 100, slow_rate = 100 }";
        let calm = PROVIDERS.map(|name| {
            format!(
                "providers.{name} = {{ retry_pause = '5ms', charge_breaker = {patient}, lookup_breaker = {patient} }}\n"
            )
        });
        let gateway = Setup::new().await.with(&bank.config("shop")).with(&calm.concat()).with(toml).start().await;
        gateway.set_clock(TODAY).await;
        gateway.db.until_idle("reconcile").await;
        Self { card: gateway.card_holder(provider, "kim").await, gateway, bank }
    }

    /// The same, and `kim` has paid for a month of plan `won`.
    async fn subscribed(provider: &str, toml: &str) -> Self {
        let shop = Self::open(provider, toml).await;
        shop.subscribe("won").await.expect(201);
        shop
    }

    async fn subscribe(&self, plan: &str) -> Reply {
        self.post_v1("subscriptions", json!({"customer": "kim", "plan": plan})).await
    }

    async fn start_trial(&self) -> Value {
        self.post_v1("subscriptions", json!({"customer": "kim", "plan": "won", "trial": true})).await.expect(201)
    }

    async fn post_with_key(&self, path: &str, key: &str, body: &Value) -> Reply {
        let request = self.request(reqwest::Method::POST, &format!("/v1/{path}")).bearer_auth(TOKEN);
        send(request.header("idempotency-key", key).json(body)).await
    }

    /// The newest subscription of `kim`.
    async fn subscription(&self) -> Value {
        self.list("subscriptions?customer=kim").await.get(0).cloned().unwrap_or_default()
    }

    async fn act(&self, action: &str, body: Value) -> Reply {
        self.post_v1(&format!("subscriptions/{}/{action}", self.subscription().await["id"].as_str().unwrap()), body)
            .await
    }

    fn card_path(&self) -> String {
        format!("customers/kim/cards/{}", self.card["id"].as_str().unwrap())
    }

    /// Sets the clock, waits until all that is due has been settled, and returns the subscription.
    async fn at(&self, now: &str) -> Value {
        self.set_clock(now).await;
        until("the charges that are due", async || self.has_billed_all().await).await;
        self.subscription().await
    }

    /// Waits for the newest attempt to have this status.
    async fn charge_is(&self, status: &str) -> Value {
        let newest = async || self.list("charges").await.get(0).cloned().filter(|charge| charge["status"] == status);
        eventually(&format!("a charge that is {status}"), newest).await
    }

    async fn has_access(&self) -> bool {
        self.entitlement("kim").await["access"] == true
    }

    /// The payloads of the outbox events of one type.
    async fn told(&self, event_type: &str) -> Vec<Value> {
        let sql = format!("SELECT payload FROM hookkeeper.outbox WHERE event_type = '{event_type}' ORDER BY position");
        self.db.rows(&sql).await.as_array().unwrap().iter().map(|row| row["payload"].clone()).collect()
    }

    /// Cancels the `number`th charge at Toss, counted from 0, and tells the gateway.
    async fn refund(&self, number: usize) {
        let key = self.bank.books().ledger[number].id.clone();
        self.bank.books().objects.get_mut(&key).unwrap()["status"] = json!("CANCELED");
        self.notify(&json!({"eventType": "PAYMENT_STATUS_CHANGED", "data": {"paymentKey": key}})).await.expect(200);
    }

    async fn notify(&self, notice: &Value) -> Reply {
        self.post("toss?wait=30s", Vec::new(), notice.to_string()).await
    }
}

/// Ten o'clock on a day of 2026, given as `MM-DD`.
fn on(day: &str) -> String {
    format!("2026-{day}T10:00:00Z")
}
