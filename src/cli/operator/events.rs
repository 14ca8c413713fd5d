//! `hookkeeper events`.

use serde::Serialize;
use serde_json::{Value, json};

use super::{
    output,
    session::{Confirmation, Paged, Session, Times},
};

const COLUMNS: &[&str] =
    &["id", "received_at", "provider", "event_id", "event_type", "customer", "status", "error_code", "attempts"];

#[derive(clap::Subcommand)]
pub enum Action {
    /// List events, newest first
    #[command(alias = "search")]
    List(Paged<Filter>),
    /// Show one event with its body, its attempts and its effects
    Show {
        /// Its id, or the provider's
        id: String,
    },
    /// Try one event again, or all failed events that match the filters
    Requeue {
        /// Its id, or the provider's
        #[arg(conflicts_with_all = ["q", "provider", "event_id", "customer", "status", "error_code", "since", "until", "dry_run"])]
        id: Option<String>,
        #[command(flatten)]
        filter: Filter,
        #[command(flatten)]
        confirmation: Confirmation,
    },
    /// Give up on an unfinished event
    Discard {
        /// Its id, or the provider's
        id: String,
        /// Why, for the record
        #[arg(long)]
        reason: String,
    },
    /// Let an event's payment grant though its amount is not the plan's
    Accept {
        /// Its id, or the provider's
        id: String,
        /// Why, for the record
        #[arg(long)]
        reason: Option<String>,
    },
}

#[derive(clap::Args, Serialize)]
pub struct Filter {
    /// Any id of the event or of its payment, subscription or customer; or an e-mail address
    #[arg(long = "search", short = 'q', value_name = "ID")]
    q: Option<String>,
    /// The provider's name in the configuration
    #[arg(long)]
    provider: Option<String>,
    /// The provider's id of the event
    #[arg(long)]
    event_id: Option<String>,
    /// The application's id of the customer
    #[arg(long)]
    customer: Option<String>,
    /// received, processed, ignored or failed
    #[arg(long)]
    status: Option<String>,
    /// Such as user_missing
    #[arg(long, alias = "error")]
    error_code: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    times: Times,
}

pub async fn run(session: &Session, action: Action) -> anyhow::Result<()> {
    let act = async |id: String, verb: &str, body| {
        session.act(&format!("{}/{verb}", session.locate("event", "event_id", &id).await?), body, COLUMNS).await
    };
    match action {
        Action::List(query) => session.list("events", &query, COLUMNS).await,
        Action::Show { id } => {
            let event = session.get(&session.locate("event", "event_id", &id).await?, &()).await?;
            session.print(&event, show);
            Ok(())
        }
        Action::Requeue { id: Some(id), .. } => act(id, "requeue", json!({})).await,
        Action::Requeue { id: None, filter, confirmation } => {
            session.bulk("events/requeue", json!(filter), "requeued", confirmation).await
        }
        Action::Discard { id, reason } => act(id, "discard", json!({"reason": reason})).await,
        Action::Accept { id, reason } => act(id, "accept", json!({"reason": reason})).await,
    }
}

fn show(event: &Value) {
    let mut rest = event.clone();
    let letters = rest["dead_letters"].take();
    output::record(&rest);
    if let Some(letters) = letters.as_array().filter(|letters| !letters.is_empty()) {
        say!("\nDEAD LETTERS");
        output::table(letters, &["id", "created_at", "error_code", "resolution", "resolved_by", "reason"]);
    }
}
