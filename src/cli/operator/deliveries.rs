//! `hookkeeper deliveries`.

use serde::Serialize;
use serde_json::json;

use super::session::{Confirmation, Paged, Session, Times};
use crate::api::local::segment;

const COLUMNS: &[&str] =
    &["id", "queued_at", "endpoint", "event_type", "aggregate_id", "status", "attempts", "error_message"];

#[derive(clap::Subcommand)]
pub enum Action {
    /// List deliveries, newest first
    List(Paged<Filter>),
    /// Show one delivery with its payload and each attempt
    Show {
        /// The delivery's id
        id: String,
    },
    /// Try one retrying or dead delivery again now, or all that match the filters
    Requeue {
        /// The delivery's id. Without it, the filters choose
        #[arg(conflicts_with_all = ["Filter", "dry_run"])]
        id: Option<String>,
        #[command(flatten)]
        filter: Filter,
        #[command(flatten)]
        confirmation: Confirmation,
    },
    /// Send one endpoint the events of a time range again
    #[command(mut_arg("since", |since| since.required(true)))]
    Replay {
        /// The endpoint's name in the configuration
        endpoint: String,
        #[command(flatten)]
        times: Times,
        #[command(flatten)]
        confirmation: Confirmation,
    },
    /// Show each endpoint's backlog
    Endpoints,
}

#[derive(clap::Args, Serialize)]
pub struct Filter {
    /// The name of an endpoint or a notice channel
    #[arg(long)]
    endpoint: Option<String>,
    /// pending, waiting, retrying, delivered or dead
    #[arg(long)]
    status: Option<String>,
    /// The webhook-id
    #[arg(long)]
    event_id: Option<String>,
    /// Such as LicenseGranted
    #[arg(long)]
    event_type: Option<String>,
    /// Such as a customer's or a subscription's id
    #[arg(long)]
    aggregate_id: Option<String>,
    /// Such as endpoint_timeout
    #[arg(long, alias = "error")]
    error_code: Option<String>,
}

pub async fn run(session: &Session, action: Action) -> anyhow::Result<()> {
    match action {
        Action::List(query) => session.list("deliveries", &query, COLUMNS).await,
        Action::Show { id } => session.show(&format!("deliveries/{}", segment(&id))).await,
        Action::Requeue { id: Some(id), .. } => {
            session.act(&format!("deliveries/{}/requeue", segment(&id)), json!({}), COLUMNS).await
        }
        Action::Requeue { id: None, filter, confirmation } => {
            session.bulk("deliveries/requeue", json!(filter), "requeued", confirmation).await
        }
        Action::Replay { endpoint, times, confirmation } => {
            let path = format!("endpoints/{}/replay", segment(&endpoint));
            session.bulk(&path, json!(times), "replayed", confirmation).await
        }
        Action::Endpoints => {
            let columns = ["name", "service", "undelivered", "failing", "oldest_undelivered_at", "paused_until"];
            session.list("endpoints", &(), &columns).await
        }
    }
}
