//! `hookkeeper doctor`. Discrepancies are printed as they are found, so there may be any number.

use std::path::Path;

use anyhow::{Context, ensure};
use futures_util::TryStreamExt;
use serde_json::json;

use super::{output::printable, session::with_database};
use crate::{
    app::App,
    billing::operator::doctor::{CHECKS, Check, PROMISES},
    store::operator::checks::Finding,
};

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(path: &Path, args: Args) -> anyhow::Result<()> {
    with_database(path, async |app| {
        let found = if args.json { for_scripts(app).await? } else { for_people(app).await? };
        ensure!(found == 0, "found {found} {}", if found == 1 { "discrepancy" } else { "discrepancies" });
        Ok(())
    })
    .await
}

/// Hands each finding to `show` with the number of those before it, and returns their count.
async fn examine(app: &App, check: &Check, mut show: impl FnMut(u64, Finding)) -> anyhow::Result<u64> {
    let (mut findings, mut count) = ((check.find)(&app.pool), 0);
    while let Some(finding) = findings.try_next().await.with_context(|| format!("cannot check that {}", check.claim))? {
        show(count, finding);
        count += 1;
    }
    Ok(count)
}

async fn for_people(app: &App) -> anyhow::Result<u64> {
    let mut total = 0;
    for (number, promise) in (1..).zip(PROMISES) {
        say!("{number}. {promise}");
        for check in CHECKS.iter().filter(|check| check.promise == number) {
            let show = |earlier, Finding { subject, problem }| {
                if earlier == 0 {
                    say!("   ✗ {}", check.claim);
                }
                say!("       {}", printable(&format!("{subject}: {problem}")));
            };
            match examine(app, check, show).await? {
                0 => say!("   ✓ {}", check.claim),
                count => total += count,
            }
        }
    }
    if total == 0 {
        say!("\nNo discrepancies.");
    }
    Ok(total)
}

async fn for_scripts(app: &App) -> anyhow::Result<u64> {
    let (mut total, mut checks) = (0, Vec::new());
    say!(r#"{{"discrepancies": ["#);
    for check in CHECKS {
        let show = |earlier, Finding { subject, problem }| {
            let line = json!({"promise": check.promise, "check": check.name, "subject": subject, "problem": problem});
            say!("{}{line}", if total + earlier == 0 { ' ' } else { ',' });
        };
        let count = examine(app, check, show).await?;
        checks.push(json!({"promise": check.promise, "check": check.name, "discrepancies": count}));
        total += count;
    }
    say!(r#"], "checks": {}, "ok": {}}}"#, json!(checks), total == 0);
    Ok(total)
}
