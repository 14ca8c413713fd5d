//! Leaves dead letters for the console: an amount to accept, and a delivery to requeue.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use anyhow::Context;
use axum::{Router, http::StatusCode, routing::post};
use reqwest::Method;
use serde_json::json;

use super::stage::{Stage, show};
use crate::providers::standard_webhooks::new_secret;

/// Starts an application on loopback that fails its first delivery about `user_46`, and returns the configuration that uses it.
pub async fn simulate_application() -> anyhow::Result<String> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let config = include_str!("dead_letter.toml")
        .replace("{address}", &listener.local_addr()?.to_string())
        .replace("{secret}", &new_secret());
    let has_failed = Arc::new(AtomicBool::new(false));
    let receive = async move |body: String| match body.contains("user_46") && !has_failed.swap(true, Ordering::Relaxed)
    {
        true => (StatusCode::BAD_GATEWAY, "simulated outage, which is over now"),
        false => (StatusCode::OK, ""),
    };
    tokio::spawn(axum::serve(listener, Router::new().route("/billing", post(receive))).into_future());
    Ok(config)
}

pub async fn tour(stage: &Stage) -> anyhow::Result<()> {
    say!("\nWork that needs an operator:\n");
    stage.call(Method::PUT, "customers/user_45", &json!({})).await?;
    let mut sale = stage.sale("generic", "user_45")?;
    sale.money.amount = 500.try_into()?;
    let reply = stage.post("generic", stage.webhook("generic", &sale)?).await?;
    show("Someone pays 5.00 for the 19.00 plan", &reply, "409 amount_mismatch")?;

    stage.call(Method::PUT, "customers/user_46", &json!({})).await?;
    stage.post("generic", stage.webhook("generic", &stage.sale("generic", "user_46")?)?).await?;
    let undelivered = async {
        loop {
            if let Some(code) = stage.get("dead-letters?job_type=deliver").await?["data"][0]["error_code"].as_str() {
                return anyhow::Ok(format!("dead letter: {code}"));
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    let letter =
        tokio::time::timeout(Duration::from_secs(30), undelivered).await.context("no delivery has failed")??;
    show("The application is down for one delivery", &letter, "dead letter: endpoint_refused")
}
