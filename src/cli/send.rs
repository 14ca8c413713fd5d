//! `hookkeeper send`.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, anyhow, ensure};
use chrono::{SubsecRound, Utc};
use reqwest::StatusCode;
use url::Url;

use super::{pick_provider, read_body};
use crate::{
    config::Config,
    domain::{
        ids::{CustomerName, PlanName, ProviderName},
        rules::Rules,
        time::Period,
    },
    outbound,
    providers::{Request, Sale},
    setting::{Section, random_bytes},
};

#[derive(clap::Args)]
pub struct Args {
    /// The provider's name in the configuration; needless if there is only one
    provider: Option<String>,
    /// The body to send, or - for standard input. Without it, an example payment is made up
    file: Option<PathBuf>,
    /// Who pays in the example
    #[arg(long, default_value = "user_1", conflicts_with = "file")]
    customer: CustomerName,
    /// What the example pays for [default: the first plan]
    #[arg(long, conflicts_with = "file")]
    plan: Option<PlanName>,
    /// The gateway's address [default: server.listen]
    #[arg(long, value_parser = Section::parse_url)]
    url: Option<Url>,
}

pub async fn run(path: &Path, args: Args) -> anyhow::Result<()> {
    let config = Config::load(path)?;
    let (name, provider) = pick_provider(&config, args.provider.as_deref())?;
    let body = match &args.file {
        Some(file) => read_body(file)?,
        None => {
            let sale = sale(&config.rules(&provider.service), name, args.customer, args.plan)?;
            let example = provider
                .adapter
                .example(&sale)
                .with_context(|| format!("kind {} has no built-in example; name a file", provider.kind))?;
            example.to_string().into()
        }
    };
    let base = args.url.map_or_else(|| base_url(config.server.listen), |url| url.origin().ascii_serialization());
    let (status, reply) = post(&base, name.as_str(), provider.adapter.sign(body, Utc::now())?).await?;
    say!("{status}\n{reply}");
    ensure!(status.is_success(), "the gateway answered {status}");
    Ok(())
}

pub fn base_url(mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    format!("http://{address}")
}

/// A purchase of one period of a plan, starting now.
pub fn sale(
    rules: &Rules,
    provider: &ProviderName,
    customer: CustomerName,
    plan: Option<PlanName>,
) -> anyhow::Result<Sale> {
    let found = rules.plans.iter().find(|(name, _)| plan.as_ref().is_none_or(|wanted| wanted == *name));
    let (name, plan) = found.with_context(|| {
        plan.map_or("the example needs a plan in the configuration".to_owned(), |plan| {
            format!("there is no plan {plan}")
        })
    })?;
    let price_id = rules
        .prices
        .iter()
        .filter(|((of, _), plan)| of == provider && *plan == name)
        .map(|((_, id), _)| id.clone())
        .min();
    let start = Utc::now().trunc_subsecs(0);
    let period = Period { start, end: plan.interval.after(start, rules.billing.time_zone) };
    Ok(Sale {
        nonce: hex::encode(random_bytes::<8>()),
        customer,
        plan: Some(name.clone()),
        price_id,
        money: plan.price,
        period,
    })
}

/// Posts a webhook, and waits for its outcome.
pub async fn post(base: &str, provider: &str, request: Request) -> anyhow::Result<(StatusCode, String)> {
    let post = outbound::client().post(format!("{base}/webhooks/{provider}?wait=15s")).timeout(Duration::from_secs(30));
    let response =
        post.header("content-type", "application/json").headers(request.headers).body(request.body).send().await;
    let response = response.map_err(|error| {
        anyhow!("cannot reach the gateway at {base}; is `hookkeeper serve` running? ({})", outbound::describe(error))
    })?;
    Ok((response.status(), response.text().await?))
}
