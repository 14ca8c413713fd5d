//! `hookkeeper subscriptions`.

use serde::Serialize;
use serde_json::json;

use super::session::{Paged, Session, time};
use crate::{api::local::segment, domain::time::Instant};

const COLUMNS: &[&str] =
    &["id", "customer", "plan", "provider", "billed_by", "status", "current_period_end", "next_billing_at"];

#[derive(clap::Subcommand)]
pub enum Action {
    /// List subscriptions, newest first
    List(Paged<Filter>),
    /// Show one subscription
    Show {
        /// The subscription's id
        id: String,
    },
    /// Stop renewing; access lasts to the period's end, and a trial ends at once
    Cancel {
        /// The subscription's id
        id: String,
    },
    /// The same, as an operator's decision, for one that is active, past due or extended
    ForceCancel {
        /// The subscription's id
        id: String,
    },
    /// Take a cancellation back
    Resume {
        /// The subscription's id
        id: String,
    },
    /// Charge one that is past due or suspended, and restart its period from now
    Pay {
        /// The subscription's id
        id: String,
        /// The id of another card than its own
        #[arg(long)]
        card: Option<String>,
    },
    /// Move the period's end and the next charge
    AddDays {
        /// The subscription's id
        id: String,
        /// How many, up to 3660
        days: u32,
    },
    /// Set a new end, forget declines, and renew on that date
    Extend {
        /// The subscription's id
        id: String,
        /// RFC 3339, or a date in UTC
        #[arg(value_parser = time)]
        until: Instant,
    },
    /// Upgrade now for the difference, or downgrade at the period's end
    ChangePlan {
        /// The subscription's id
        id: String,
        /// The new plan's name
        plan: String,
    },
    /// Charge another of the customer's cards from now on
    ChangeCard {
        /// The subscription's id
        id: String,
        /// The card's id
        card: String,
    },
    /// Put on hold: no access and no charges until it is lifted
    Suspend {
        /// The subscription's id
        id: String,
        /// Why, for the record
        #[arg(long)]
        reason: String,
    },
    /// End a hold
    Lift {
        /// The subscription's id
        id: String,
    },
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
    let path = |id: &str| format!("subscriptions/{}", segment(id));
    let (id, verb, body) = match action {
        Action::List(query) => return session.list("subscriptions", &query, COLUMNS).await,
        Action::Show { id } => return session.show(&path(&id)).await,
        Action::Cancel { id } => (id, "cancel", json!({})),
        Action::ForceCancel { id } => (id, "force-cancel", json!({})),
        Action::Resume { id } => (id, "resume", json!({})),
        Action::Pay { id, card } => (id, "pay", json!({"card": card})),
        Action::AddDays { id, days } => (id, "add-days", json!({"days": days})),
        Action::Extend { id, until } => (id, "extend", json!({"until": until})),
        Action::ChangePlan { id, plan } => (id, "change-plan", json!({"plan": plan})),
        Action::ChangeCard { id, card } => (id, "change-card", json!({"card": card})),
        Action::Suspend { id, reason } => (id, "suspend", json!({"reason": reason})),
        Action::Lift { id } => (id, "lift", json!({})),
    };
    session.act(&format!("{}/{verb}", path(&id)), body, COLUMNS).await
}
