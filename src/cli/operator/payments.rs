//! `hookkeeper payments`.

use anyhow::bail;
use serde::Serialize;

use super::session::{Paged, Session};
use crate::domain::ids::PaymentId;

const COLUMNS: &[&str] =
    &["id", "paid_at", "provider", "external_payment_id", "customer", "amount", "refunded_amount", "status", "hold"];

#[derive(clap::Subcommand)]
pub enum Action {
    /// List payments, newest first
    List(Paged<Filter>),
    /// Show one payment
    Show {
        /// Its id, or the provider's
        id: String,
    },
}

#[derive(clap::Args, Serialize)]
pub struct Filter {
    /// The provider's name in the configuration
    #[arg(long)]
    provider: Option<String>,
    /// Any of the provider's ids of the payment
    #[arg(long, value_name = "ID")]
    external_payment_id: Option<String>,
    /// The application's id of the customer
    #[arg(long)]
    customer: Option<String>,
    /// pending, succeeded, failed, refunded or disputed
    #[arg(long)]
    status: Option<String>,
}

pub async fn run(session: &Session, action: Action) -> anyhow::Result<()> {
    match action {
        Action::List(query) => session.list("payments", &query, COLUMNS).await,
        Action::Show { id } => session.show(&locate(session, &id).await?).await,
    }
}

/// The path of the payment with this id, ours or the provider's. Some providers' ids look like ours.
async fn locate(session: &Session, id: &str) -> anyhow::Result<String> {
    anyhow::ensure!(!id.trim().is_empty(), "the payment's id is empty");
    let found = session.get("payments", &[("external_payment_id", id)]).await?;
    match (found["data"].as_array().map_or(&[][..], Vec::as_slice), id.parse::<PaymentId>()) {
        ([payment], _) => Ok(format!("payments/{}", payment["id"].as_str().unwrap_or_default())),
        ([], Ok(id)) => Ok(format!("payments/{id}")),
        ([], Err(_)) => bail!("there is no payment {id} (payment_not_found)"),
        _ => bail!(
            "several providers have a payment {id}; use the id that `payments list --external-payment-id {id}` shows"
        ),
    }
}
