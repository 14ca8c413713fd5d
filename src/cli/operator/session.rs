//! A command's way to the API, which it calls in its own process, and to the terminal.

use std::{io::IsTerminal, path::Path, sync::Arc};

use anyhow::{anyhow, bail, ensure};
use axum::http::Method;
use chrono::Utc;
use indicatif::{ProgressBar, ProgressStyle};
use nix::unistd::{Uid, User};
use serde::Serialize;
use serde_json::{Value, json};
use uuid::Uuid;

use super::output;
use crate::{
    api::local::Local,
    app::{App, Database},
    billing::operator::Progress,
    cli::signals::Signals,
    config::Config,
    domain::time::Instant,
    store::operator::audit::Channel,
    telemetry::logs,
};

#[derive(clap::Args)]
pub struct Options {
    /// Print the API's JSON
    #[arg(long, global = true)]
    json: bool,
    /// The service meant. Without it, lists show all and the rest use `default`
    #[arg(long, global = true, value_name = "NAME")]
    service: Option<String>,
}

#[derive(clap::Args, Serialize)]
pub struct Paged<F: clap::Args> {
    #[command(flatten)]
    #[serde(flatten)]
    pub filter: F,
    /// How many to show, up to 1000 [default: 100]
    #[arg(long, short = 'n')]
    limit: Option<u32>,
    /// Go on from where the page before ended
    #[arg(long)]
    cursor: Option<String>,
}

#[derive(clap::Args, Serialize)]
pub struct Times {
    /// From this time on: RFC 3339, a date in UTC, or how long ago, such as 2h
    #[arg(long, value_name = "TIME", value_parser = past_time)]
    since: Option<Instant>,
    /// Before this time
    #[arg(long, value_name = "TIME", value_parser = past_time)]
    until: Option<Instant>,
}

pub fn past_time(text: &str) -> Result<Instant, String> {
    let ago =
        || Utc::now().checked_sub_signed(chrono::TimeDelta::from_std(humantime::parse_duration(text).ok()?).ok()?);
    time(text).or_else(|error| ago().map(Instant).ok_or(error))
}

/// A time as the API reads it, or a date, which means its start in UTC.
pub fn time(text: &str) -> Result<Instant, String> {
    text.parse().or_else(|error| format!("{}T00:00:00Z", text.trim()).parse().map_err(|_| format!("it {error}")))
}

#[derive(clap::Args)]
pub struct Confirmation {
    /// Only count
    #[arg(long)]
    dry_run: bool,
    /// Do not ask first
    #[arg(long, short)]
    yes: bool,
}

/// Runs `work` on the configured database, and stops a private server that was started for it.
pub async fn with_database(path: &Path, work: impl AsyncFnOnce(&App) -> anyhow::Result<()>) -> anyhow::Result<()> {
    let config = Config::load(path)?;
    logs::start(&crate::config::Log { level: tracing::Level::ERROR, ..config.log.clone() });
    let mut signals = Signals::listen()?;
    let database = Database::open(config).await?;
    let result = tokio::select! {
        result = work(&database.app) => result,
        _ = signals.next() => Err(anyhow!("interrupted")),
    };
    database.close().await;
    result
}

/// Who is at the keyboard, for the audit log.
pub fn actor() -> String {
    let account = || User::from_uid(Uid::current()).ok().flatten().map(|user| user.name);
    format!("cli:{}", std::env::var("SUDO_USER").ok().or_else(account).unwrap_or_else(|| Uid::current().to_string()))
}

pub struct Session {
    api: Local,
    options: Options,
}

impl Session {
    pub async fn run(
        path: &Path,
        options: Options,
        work: impl AsyncFnOnce(&Self) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        with_database(path, async |app| {
            work(&Self { api: Local::new(app, Channel::Cli).acting_as(&actor()), options }).await
        })
        .await
    }

    pub async fn get(&self, path: &str, query: &impl Serialize) -> anyhow::Result<Value> {
        let path = format!("{}&{}", self.in_service(path)?, serde_urlencoded::to_string(query)?);
        call(&self.api, Method::GET, &path, &Value::Null).await
    }

    async fn post(&self, path: &str, body: Value) -> anyhow::Result<Value> {
        call(&self.api, Method::POST, &self.in_service(path)?, &body).await
    }

    fn in_service(&self, path: &str) -> anyhow::Result<String> {
        Ok(format!("{path}?{}", serde_urlencoded::to_string([("service", &self.options.service)])?))
    }

    /// The path of the `thing` with this id: ours, or the provider's, which the list's `filter` finds.
    /// Some providers' ids look like ours.
    pub async fn locate(&self, thing: &str, filter: &str, id: &str) -> anyhow::Result<String> {
        ensure!(!id.trim().is_empty(), "the {thing}'s id is empty");
        let (list, flag) = (format!("{thing}s"), filter.replace('_', "-"));
        let found = self.get(&list, &[(filter, id)]).await?;
        match (found["data"].as_array().map_or(&[][..], Vec::as_slice), id.trim().parse::<Uuid>()) {
            ([row], _) => Ok(format!("{list}/{}", row["id"].as_str().unwrap_or_default())),
            ([], Ok(id)) => Ok(format!("{list}/{id}")),
            ([], Err(_)) => bail!("there is no {thing} {id} ({thing}_not_found)"),
            _ => bail!("several providers have the {thing} {id}; use the id that `{list} list --{flag} {id}` shows"),
        }
    }

    /// Prints the reply as JSON if that was asked for, and else has it printed for people.
    pub fn print(&self, reply: &Value, for_people: impl FnOnce(&Value)) {
        if self.options.json { say!("{reply:#}") } else { for_people(reply) }
    }

    pub async fn list(&self, path: &str, query: &impl Serialize, columns: &[&str]) -> anyhow::Result<()> {
        self.print(&self.get(path, query).await?, |page| output::page(page, columns));
        Ok(())
    }

    pub async fn show(&self, path: &str) -> anyhow::Result<()> {
        self.print(&self.get(path, &()).await?, output::record);
        Ok(())
    }

    /// Posts an action on one row, and shows the row as it then is.
    pub async fn act(&self, path: &str, body: Value, columns: &[&str]) -> anyhow::Result<()> {
        self.print(&self.post(path, body).await?, |row| output::table(std::slice::from_ref(row), columns));
        Ok(())
    }

    /// Counts what an action in bulk would touch, asks if someone is there to answer, then shows its progress.
    pub async fn bulk(&self, path: &str, mut body: Value, done: &str, how: Confirmation) -> anyhow::Result<()> {
        let describe =
            |tally: &Value, tense| format!("{} match; {} {tense} {done}.", tally["matched"], tally["changed"]);
        body["dry_run"] = json!(true);
        let counted = self.post(path, body.clone()).await?;
        if how.dry_run {
            self.print(&counted, |tally| say!("{}", describe(tally, "would be")));
            return Ok(());
        }
        if !how.yes && counted["changed"] != 0 && std::io::stdin().is_terminal() {
            eprint!("{} Go on? [y/N] ", describe(&counted, "will be"));
            // A thread of its own, which unlike a blocking task does not hold up the exit on Ctrl-C.
            let (answered, answer) = tokio::sync::oneshot::channel();
            std::thread::spawn(move || answered.send(std::io::stdin().lines().next()));
            let answer = answer.await?.transpose()?.unwrap_or_default();
            ensure!(answer.trim().to_lowercase().starts_with('y'), "nothing was {done}");
        }
        let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len}, {eta} left")?;
        let bar = ProgressBar::new(counted["matched"].as_u64().unwrap_or_default()).with_style(style);
        let shown = bar.clone();
        let api = self.api.reporting_to(Progress(Arc::new(move |count| shown.set_position(count))));
        body["dry_run"] = json!(false);
        let tally = call(&api, Method::POST, &self.in_service(path)?, &body).await;
        bar.finish_and_clear();
        self.print(&tally?, |tally| say!("{}", describe(tally, "were")));
        Ok(())
    }
}

async fn call(api: &Local, method: Method, path: &str, body: &Value) -> anyhow::Result<Value> {
    let reply = api.call(method, path, body).await;
    reply.map_err(|problem| anyhow!("{} ({})", output::printable(&problem.detail), problem.code))
}
