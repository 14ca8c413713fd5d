//! `hookkeeper check`. It needs no database and calls nobody.

use std::path::{Path, PathBuf};

use chrono::Utc;

use super::{pick_provider, read_body};
use crate::{
    config::{Config, Location},
    providers::{Reading, Request, Stored},
};

#[derive(clap::Args)]
pub struct Args {
    /// The provider that would receive the sample
    #[arg(requires = "sample")]
    provider: Option<String>,
    /// A webhook body, or - for standard input
    sample: Option<PathBuf>,
}

pub fn run(path: &Path, args: Args) -> anyhow::Result<()> {
    let config = Config::load(path)?;
    match args.sample {
        Some(sample) => show_facts(&config, args.provider.as_deref(), &sample),
        None => {
            say!("{} is valid.", path.display());
            summarise(&config);
            Ok(())
        }
    }
}

fn summarise(config: &Config) {
    match &config.database.location {
        Location::Server(options) => say!("  database  {}:{}", options.get_host(), options.get_port()),
        Location::Private(options) => say!("  database  private, in {}", options.data_dir.display()),
    }
    for (name, provider) in &config.providers {
        let mode = provider.adapter.mode().map(|mode| format!(", {mode} mode")).unwrap_or_default();
        say!("  provider  {name}: {}{mode}, at http://{}/webhooks/{name}", provider.kind, config.server.listen);
    }
    for (service, plans) in config.services.iter().map(|(name, service)| (name, &service.rules.plans)) {
        plans.iter().for_each(|(name, plan)| {
            say!("  plan      {name}: {} for {}, in service {service}", plan.price, plan.interval)
        });
    }
}

fn show_facts(config: &Config, provider: Option<&str>, sample: &Path) -> anyhow::Result<()> {
    let (adapter, now) = (&pick_provider(config, provider)?.1.adapter, Utc::now());
    let body = read_body(sample)?;
    // Signing supplies any header that names the event. A kind that cannot sign needs none.
    let request = adapter.sign(body.clone(), now).unwrap_or_else(|_| Request { body, ..Request::default() });
    for event in adapter.identify(&request)? {
        let body = event.sealed_body.unwrap_or_else(|| request.body.clone()).into();
        let mut shown = serde_json::json!({"event_id": event.event_id, "event_type": event.event_type});
        match adapter.preview(&Stored {
            event_id: event.event_id,
            event_type: event.event_type,
            body,
            received_at: now,
        })? {
            Reading::Facts(facts) => shown["facts"] = serde_json::to_value(facts)?,
            Reading::Partial(facts) => {
                (shown["facts"], shown["needs_lookup"]) = (serde_json::to_value(facts)?, true.into())
            }
            Reading::Ignored { reason, .. } => shown["ignored"] = reason.into(),
        }
        say!("{shown:#}");
    }
    Ok(())
}
