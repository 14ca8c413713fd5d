//! The operator's commands. They go to the database, so they work whether or not a gateway is running.

mod dead_letters;
mod deliveries;
mod doctor;
mod events;
mod output;
mod payments;
pub mod session;
mod subscriptions;
mod timeline;

use std::path::Path;

use serde::Serialize;
use session::{Options, Paged, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Search, show, requeue, discard and accept webhook events
    Events(Group<events::Action, Paged<events::Filter>>),
    /// List, show, requeue, discard and accept work that has run out of attempts
    DeadLetters(Group<dead_letters::Action, Paged<dead_letters::Filter>>),
    /// Search and show payments
    Payments(Group<payments::Action, Paged<payments::Filter>>),
    /// Search and show subscriptions, and act on those that the gateway bills
    Subscriptions(Group<subscriptions::Action, Paged<subscriptions::Filter>>),
    /// List, show, requeue and replay what is sent to endpoints
    Deliveries(Group<deliveries::Action, Paged<deliveries::Filter>>),
    /// Say why a customer has access until then
    Timeline(Single<Paged<timeline::Args>>),
    /// List what operators and services have done
    Audit(Single<Paged<AuditFilter>>),
    /// Check the five promises in the data, and fail on any discrepancy
    Doctor(doctor::Args),
}

// A command with actions. Without one, it lists.
#[derive(clap::Args)]
pub struct Group<A: clap::Subcommand, L: clap::Args> {
    #[command(subcommand)]
    action: Option<A>,
    #[command(flatten)]
    list: L,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub struct Single<A: clap::Args> {
    #[command(flatten)]
    args: A,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args, Serialize)]
pub struct AuditFilter {
    /// An operator's name, service:NAME or cli:USER
    #[arg(long)]
    actor: Option<String>,
    /// Such as events.requeue
    #[arg(long)]
    action: Option<String>,
    /// The id of what was acted on
    #[arg(long)]
    target: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    times: session::Times,
}

pub async fn run(path: &Path, command: Command) -> anyhow::Result<()> {
    match command {
        Command::Events(group) => group.run(path, events::Action::List, events::run).await,
        Command::DeadLetters(group) => group.run(path, dead_letters::Action::List, dead_letters::run).await,
        Command::Payments(group) => group.run(path, payments::Action::List, payments::run).await,
        Command::Subscriptions(group) => group.run(path, subscriptions::Action::List, subscriptions::run).await,
        Command::Deliveries(group) => group.run(path, deliveries::Action::List, deliveries::run).await,
        Command::Timeline(Single { args, options }) => {
            Session::run(path, options, async |session| timeline::run(session, args).await).await
        }
        Command::Audit(Single { args, options }) => {
            let columns = ["at", "actor", "channel", "action", "target", "outcome", "details"];
            Session::run(path, options, async |session| session.list("audit", &args, &columns).await).await
        }
        Command::Doctor(args) => doctor::run(path, args).await,
    }
}

impl<A: clap::Subcommand, L: clap::Args + Serialize> Group<A, L> {
    async fn run(
        self,
        path: &Path,
        list: fn(L) -> A,
        run: impl AsyncFnOnce(&Session, A) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        // A filter before an action would seem to narrow it, and would not.
        let filtered = !serde_urlencoded::to_string(&self.list)?.is_empty();
        anyhow::ensure!(
            !filtered || self.action.is_none(),
            "put filters after the action, such as `list` or `requeue`"
        );
        let action = self.action.unwrap_or_else(|| list(self.list));
        Session::run(path, self.options, async |session| run(session, action).await).await
    }
}
