//! The tour of renewals, against a simulated provider that speaks as Toss does.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
    time::Duration,
};

use anyhow::Context;
use axum::{Json, Router, extract::State, http::StatusCode, routing::post};
use base64::{Engine, engine::general_purpose::STANDARD};
use chrono::{TimeDelta, Utc};
use reqwest::Method;
use serde_json::{Value, json};

use super::stage::{Stage, show};
use crate::{
    setting::{random_bytes, random_token},
    store,
};

/// Starts the simulated provider on loopback, and returns the configuration that uses it.
pub async fn simulate_provider() -> anyhow::Result<String> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let config = include_str!("renewals.toml")
        .replace("{address}", &listener.local_addr()?.to_string())
        .replace("{vault_key}", &STANDARD.encode(random_bytes::<32>()));
    let issue = async || Json(json!({"billingKey": random_token(""), "card": {"number": "43301234****123*"}}));
    let routes =
        Router::new().route("/v1/billing/authorizations/issue", post(issue)).route("/v1/billing/{key}", post(charge));
    tokio::spawn(axum::serve(listener, routes.with_state(Arc::default())).into_future());
    Ok(config)
}

/// Declines the second charge, and takes every other.
async fn charge(State(count): State<Arc<AtomicU32>>, Json(order): Json<Value>) -> (StatusCode, Json<Value>) {
    if count.fetch_add(1, Ordering::Relaxed) == 1 {
        return (StatusCode::FORBIDDEN, Json(json!({"code": "REJECT_CARD_PAYMENT", "message": "simulated decline"})));
    }
    let key = random_token("simulated_");
    (
        StatusCode::OK,
        Json(json!({"paymentKey": key, "orderId": order["orderId"], "status": "DONE", "totalAmount": order["amount"]})),
    )
}

pub async fn tour(stage: &Stage) -> anyhow::Result<()> {
    say!("\nRenewals on the sandbox clock, with a simulated provider (no money moves):\n");
    let post = async |path, body| stage.call(Method::POST, path, &body).await;
    post("sandbox/clock", json!({"now": (Utc::now() - TimeDelta::days(50)).timestamp()})).await?;
    stage.call(Method::PUT, "customers/user_44", &json!({})).await?;
    post("customers/user_44/cards", json!({"provider": "simulated", "auth_key": "demo", "customer_key": "demo"}))
        .await?;
    let mut subscription = post("subscriptions", json!({"customer": "user_44", "plan": "club", "trial": true})).await?;
    let path = format!("subscriptions/{}", subscription["id"].as_str().context("the trial did not begin")?);

    let steps = [
        ("A customer with a card starts a trial", "trial", 0),
        ("The trial ends, and the card is charged", "active", 1),
        ("A month on, the renewal is declined", "past_due", 1),
        ("The retry a day later is paid", "active", 2),
    ];
    for (number, (step, status, paid)) in steps.into_iter().enumerate() {
        if number > 0 {
            subscription = at_next_charge(stage, &path, subscription["next_billing_at"].take()).await?;
        }
        let payments =
            stage.get("payments?customer=user_44&status=succeeded").await?["data"].as_array().map_or(0, Vec::len);
        let next = subscription["next_billing_at"].as_str().and_then(|time| time.get(..10)).unwrap_or_default();
        let line = |status: &str, paid| format!("{status:<24} {paid} paid, next charge {next}");
        show(step, &line(subscription["status"].as_str().unwrap_or_default(), payments), &line(status, paid))?;
    }
    Ok(store::clock::unset(&stage.pool).await?)
}

/// Moves the clock to `due`, and returns the subscription once that charge has been dealt with.
async fn at_next_charge(stage: &Stage, path: &str, due: Value) -> anyhow::Result<Value> {
    stage.call(Method::POST, "sandbox/clock", &json!({"now": due})).await?;
    let charged = async {
        loop {
            let subscription = stage.get(path).await?;
            if subscription["next_billing_at"] != due {
                return Ok(subscription);
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(30), charged).await.context("the charge was not made")?
}
