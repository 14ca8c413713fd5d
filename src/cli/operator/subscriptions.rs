//! `hookkeeper subscriptions`.

use serde::Serialize;

use super::session::{Paged, Session};
use crate::api::local::segment;

const COLUMNS: &[&str] =
    &["id", "customer", "plan", "provider", "billed_by", "status", "current_period_end", "next_billing_at"];

#[derive(clap::Subcommand)]
pub enum Action {
    /// List subscriptions, newest first
    List(Paged<Filter>),
    /// Show one subscription
    Show { id: String },
}

#[derive(clap::Args, Serialize)]
pub struct Filter {
    /// The application's id of the customer
    #[arg(long)]
    customer: Option<String>,
    /// The provider's id of the subscription
    #[arg(long, value_name = "ID")]
    external_id: Option<String>,
    /// Such as active or past_due
    #[arg(long)]
    status: Option<String>,
}

pub async fn run(session: &Session, action: Action) -> anyhow::Result<()> {
    match action {
        Action::List(query) => session.list("subscriptions", &query, COLUMNS).await,
        Action::Show { id } => session.show(&format!("subscriptions/{}", segment(&id))).await,
    }
}
