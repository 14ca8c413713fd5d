//! `hookkeeper backfill`.

mod progress;

use std::{path::Path, time::Duration};

use anyhow::{Context, bail};
use chrono::{DateTime, TimeDelta, Utc};
use progress::Progress;

use super::{
    operator::session::{actor, past_time, with_database},
    pick_provider,
};
use crate::{
    billing::backfill::{BackfillError, Walker, schedule::OVERLAP},
    domain::{
        ids::ProviderName,
        time::{Instant, Time},
    },
    providers::backfill::PageError,
    store::{
        backfill::{Purpose, Walk},
        operator::audit::{self, Action, Channel},
    },
};

const RESUME: &str = "what is stored stays, and the same command goes on from there";
/// How often in a row a page is asked for, when the provider is down and when it is only busy.
const TRIES_WHEN_DOWN: u32 = 5;
const TRIES_WHEN_THROTTLED: u32 = 20;

#[derive(clap::Args)]
pub struct Args {
    /// The provider's name in the configuration; needless if there is only one
    provider: Option<String>,
    /// How far back to go: a time, a date in UTC, or a span such as 3d
    #[arg(long, value_parser = parse_since, required_unless_present = "import", value_name = "WHEN")]
    since: Option<Time>,
    /// Load Stripe's subscriptions and paid invoices instead of its events, without announcing them as new
    #[arg(long)]
    import: bool,
    /// Begin anew, instead of going on with a backfill that was interrupted
    #[arg(long)]
    restart: bool,
}

fn parse_since(text: &str) -> Result<Time, String> {
    let hint = "give a time such as 2026-01-31T10:00:00Z, a date such as 2026-01-31, or a span such as 3d";
    match past_time(text.trim()).map_err(|_| hint)? {
        Instant(since) if since > Utc::now() => Err("that is in the future".to_owned()),
        Instant(since) => Ok(since.max(DateTime::UNIX_EPOCH)),
    }
}

pub async fn run(path: &Path, args: Args) -> anyhow::Result<()> {
    with_database(path, async |app| {
        let (config, actor) = (app.config(), actor());
        let (name, provider) = pick_provider(&config, args.provider.as_deref())?;
        let action = Action {
            service: Some(&provider.service),
            target: Some(name.as_str()),
            details: args.since.iter().map(|since| ("since".to_owned(), since.to_rfc3339().into())).collect(),
            ..Action::plain(&actor, Channel::Cli, if args.import { "backfill.import" } else { "backfill.events" })
        };
        audit::around(&app.pool, action, backfill(Walker::new(app, name, provider)?, name, &args)).await
    })
    .await
}

async fn backfill(mut walker: Walker, name: &ProviderName, args: &Args) -> anyhow::Result<()> {
    let purpose = if args.import { Purpose::Import } else { Purpose::Events };
    let since = args.since.unwrap_or(DateTime::UNIX_EPOCH);
    if !args.import && since < Utc::now() - walker.terms.retention - TimeDelta::hours(1) {
        let days = walker.terms.retention.num_days();
        eprintln!("warning: {name} keeps events for {days} days, so older ones cannot be found");
    }

    let interrupted = walker.last_walk(purpose).await?.filter(|walk| walk.list.is_some() && !args.restart);
    eprintln!("Reading from {name}. If this is interrupted, the same command goes on from there.");
    let mut walks = Vec::new();
    // An import that must reach further back than before has lists to go through again.
    if let Some(walk) = interrupted.filter(|walk| !args.import || walk.since <= since) {
        say!("Going on with the backfill of {}, after {} entries.", walk.started_at.format("%F %R UTC"), walk.seen);
        let walk = walker.take_over(Walk { since: since.min(walk.since), ..walk }).await?;
        let meanwhile = walk.since.max(walk.started_at - OVERLAP);
        walks.push(finish(&mut walker, walk).await?);
        if !args.import {
            let walk = walker.start(purpose, meanwhile).await?;
            walks.push(finish(&mut walker, walk).await?);
        }
    } else {
        let walk = walker.start(purpose, since).await?;
        walks.push(finish(&mut walker, walk).await?);
    }

    let (seen, stored) = walks.iter().fold((0, 0), |(seen, stored), walk| (seen + walk.seen, stored + walk.stored));
    say!("Read {seen} entries from {name} and stored {stored} new events; the rest were known or of no use.");
    if stored > 0 {
        say!("The workers of `hookkeeper serve` apply them, behind any webhooks that are waiting.");
    }
    Ok(())
}

async fn finish(walker: &mut Walker, mut walk: Walk) -> anyhow::Result<Walk> {
    let mut progress = Progress::new(walker, &walk);
    let mut tries = 0;
    while let Some(list) = walk.list {
        let error = match walker.step(&mut walk).await {
            Ok(reached) => {
                progress.show(&walk, reached.filter(|_| walk.list == Some(list)));
                tries = 0;
                continue;
            }
            Err(error) => error,
        };
        tries += 1;
        let backoff = Duration::from_millis(250 << tries.min(7));
        let pause = match &error {
            BackfillError::Page(PageError::Throttled(asked)) if tries < TRIES_WHEN_THROTTLED => {
                asked.unwrap_or(backoff)
            }
            BackfillError::Page(PageError::Unavailable(_)) if tries < TRIES_WHEN_DOWN => backoff,
            BackfillError::Page(PageError::Refused(_)) if walk.cursor.is_some() => {
                bail!("cannot list {list}: {error}; if it has forgotten where we stopped, add --restart")
            }
            BackfillError::TakenOver => bail!(error),
            _ => return Err(error).with_context(|| format!("cannot list {list} ({RESUME})")),
        };
        progress.note(format_args!("{error}; trying again in {}", humantime::format_duration(pause)));
        tokio::time::sleep(pause).await;
    }
    Ok(walk)
}
