//! `hookkeeper payments`.

use serde::Serialize;

use super::session::{Paged, Session};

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
        Action::Show { id } => session.show(&session.locate("payment", "external_payment_id", &id).await?).await,
    }
}
