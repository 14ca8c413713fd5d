//! `hookkeeper dead-letters`.

use serde::Serialize;
use serde_json::json;

use super::session::{Confirmation, Paged, Session};
use crate::api::local::segment;

const COLUMNS: &[&str] =
    &["id", "created_at", "job_type", "event_id", "error_code", "attempts", "resolution", "error_message"];

#[derive(clap::Subcommand)]
pub enum Action {
    /// List dead letters, newest first
    List(Paged<Filter>),
    /// Show one dead letter with its job and each attempt
    Show {
        /// The dead letter's id
        id: String,
    },
    /// Run one dead letter's job again, or those of all that match the filters
    Requeue(Choice),
    /// Give up on one dead letter, or on all that match the filters
    #[command(group = clap::ArgGroup::new("which").required(true).multiple(true).args(["id", "job_type", "error_code"]))]
    Discard {
        #[command(flatten)]
        choice: Choice,
        /// Why, for the record
        #[arg(long)]
        reason: String,
    },
    /// Let a dead letter's payment grant though its amount is not the plan's
    Accept {
        /// The dead letter's id
        id: String,
        /// Why, for the record
        #[arg(long)]
        reason: Option<String>,
    },
}

#[derive(clap::Args)]
pub struct Choice {
    /// The dead letter's id. Without it, the filters choose
    #[arg(conflicts_with_all = ["job_type", "error_code", "status", "dry_run"])]
    id: Option<String>,
    #[command(flatten)]
    filter: Filter,
    #[command(flatten)]
    confirmation: Confirmation,
}

#[derive(clap::Args, Serialize)]
pub struct Filter {
    /// Such as apply
    #[arg(long)]
    job_type: Option<String>,
    /// Such as user_missing
    #[arg(long, alias = "error")]
    error_code: Option<String>,
    /// open (the default), resolved or all
    #[arg(long)]
    status: Option<String>,
}

pub async fn run(session: &Session, action: Action) -> anyhow::Result<()> {
    let path = |id: &str| format!("dead-letters/{}", segment(id));
    let (choice, verb, done, reason) = match action {
        Action::List(query) => return session.list("dead-letters", &query, COLUMNS).await,
        Action::Show { id } => return session.show(&path(&id)).await,
        Action::Accept { id, reason } => {
            return session.act(&format!("{}/accept", path(&id)), json!({"reason": reason}), COLUMNS).await;
        }
        Action::Requeue(choice) => (choice, "requeue", "requeued", None),
        Action::Discard { choice, reason } => (choice, "discard", "discarded", Some(reason)),
    };
    let mut body = json!(choice.filter);
    body["reason"] = json!(reason);
    match choice.id {
        Some(id) => session.act(&format!("{}/{verb}", path(&id)), body, COLUMNS).await,
        None => session.bulk(&format!("dead-letters/{verb}"), body, done, choice.confirmation).await,
    }
}
