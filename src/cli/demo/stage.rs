//! How the tour talks to its gateway, which is over HTTP like anyone else, and checks what it sees.

use std::{fmt::Display, sync::Arc};

use anyhow::{Context, ensure};
use chrono::Utc;
use reqwest::Method;
use serde_json::Value;

use crate::{
    cli::{pick_provider, send},
    config::Config,
    gateway::Gateway,
    outbound,
    providers::{Request, Sale},
};

pub struct Stage {
    pub config: Arc<Config>,
    pub pool: sqlx::PgPool,
    public: String,
    pub admin: String,
    pub token: String,
}

impl Stage {
    pub fn new(gateway: &Gateway, token: String) -> anyhow::Result<Self> {
        let (public, admin) = gateway.public.zip(gateway.admin).context("the gateway is not listening")?;
        Ok(Self {
            config: gateway.app().config(),
            pool: gateway.app().pool.clone(),
            public: send::base_url(public),
            admin: send::base_url(admin),
            token,
        })
    }

    pub fn sale(&self, provider: &str, customer: &str) -> anyhow::Result<Sale> {
        let (name, provider) = pick_provider(&self.config, Some(provider))?;
        send::sale(&self.config.rules(&provider.service), name, customer.parse()?, Some("pro".parse()?))
    }

    /// The webhook that `provider` would send for a sale.
    pub fn webhook(&self, provider: &str, sale: &Sale) -> anyhow::Result<Request> {
        let adapter = &pick_provider(&self.config, Some(provider))?.1.adapter;
        Ok(adapter
            .sign(adapter.example(sale).context("the provider has no example")?.to_string().into(), Utc::now())?)
    }

    /// Posts a webhook, and sums up the reply as its status and its most telling word.
    pub async fn post(&self, provider: &str, request: Request) -> anyhow::Result<String> {
        let (status, reply) = send::post(&self.public, provider, request).await?;
        let reply: Value = serde_json::from_str(&reply)?;
        let word = ["code", "error_code", "status"].iter().find_map(|key| reply[key].as_str()).unwrap_or_default();
        Ok(format!("{} {}", status.as_u16(), if reply["duplicate"] == true { "duplicate" } else { word }))
    }

    pub async fn call(&self, method: Method, path: &str, body: &Value) -> anyhow::Result<Value> {
        let request = outbound::client().request(method, format!("{}/v1/{path}", self.admin));
        Ok(request.bearer_auth(&self.token).json(body).send().await?.json().await?)
    }

    pub async fn get(&self, path: &str) -> anyhow::Result<Value> {
        self.call(Method::GET, path, &Value::Null).await
    }

    /// A customer's payments and access, in a few words.
    pub async fn standing(&self, customer: &str) -> anyhow::Result<String> {
        let payments = self.get(&format!("payments?customer={customer}")).await?["data"].as_array().map_or(0, Vec::len);
        let entitlement = self.get(&format!("customers/{customer}/entitlement")).await?;
        Ok(standing(payments, entitlement["until"].as_str().and_then(|until| until.get(..10))))
    }
}

pub fn standing(payments: usize, until: Option<impl Display>) -> String {
    let access = until.map_or("no access".to_owned(), |until| format!("access until {until}"));
    format!("{payments} payment{}, {access}", if payments == 1 { "" } else { "s" })
}

/// Prints what a step gave, and fails if that is not what it should.
pub fn show(step: &str, saw: &str, expected: &str) -> anyhow::Result<()> {
    say!("  {} {step:<44} {saw}", if saw == expected { '✓' } else { '✗' });
    ensure!(saw == expected, "expected: {expected}");
    Ok(())
}
