//! `hookkeeper verify`.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use axum::http::{HeaderName, HeaderValue};
use chrono::Utc;

use super::{pick_provider, read_body};
use crate::{
    config::Config,
    domain::time::{Instant, Time},
    providers::{Provider, Rejection, Request},
};

#[derive(clap::Args)]
pub struct Args {
    /// The provider's name in the configuration
    provider: String,
    /// The body as it was received, or - for standard input
    file: PathBuf,
    /// A header of the request, such as "Stripe-Signature: t=…,v1=…". Repeat it for each
    #[arg(short = 'H', long = "header", value_name = "NAME: VALUE", value_parser = parse_header)]
    headers: Vec<(HeaderName, HeaderValue)>,
    /// When the request was received [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<Instant>,
}

fn parse_header(text: &str) -> anyhow::Result<(HeaderName, HeaderValue)> {
    let (name, value) = text.split_once(':').context("write it as \"Name: value\"")?;
    Ok((name.trim().parse()?, value.trim().parse()?))
}

pub async fn run(path: &Path, args: Args) -> anyhow::Result<()> {
    let config = Config::load(path)?;
    let (name, provider) = pick_provider(&config, Some(&args.provider))?;
    let request = Request { headers: args.headers.into_iter().collect(), body: read_body(&args.file)?, peer: None };
    ensure!(
        provider.adapter.is_signed(),
        "kind {} signs nothing; each notice is confirmed by a look-up",
        provider.kind
    );
    let now = args.at.map_or_else(Utc::now, |at| at.0);
    let rejection = match provider.adapter.verify(&request, now).await {
        Ok(()) => {
            say!("The signature is valid.");
            return Ok(());
        }
        Err(rejection) => rejection,
    };
    match rejection {
        Rejection::Missing(_) => bail!("{rejection}; pass it with --header"),
        Rejection::Stale(_) | Rejection::Future(_) => {
            bail!("{rejection}. To check a saved request, give its time with --at")
        }
        Rejection::Mismatch => {}
        other => bail!(other),
    }
    for (change, body) in originals(&request.body) {
        if is_genuine(&*provider.adapter, &Request { body: body.into(), ..request.clone() }, now).await {
            bail!("the secret is right, but the body has changed since it was signed: {change}. Keep the raw bytes");
        }
    }
    for (other, candidate) in
        config.providers.iter().filter(|(other, candidate)| *other != name && candidate.kind == provider.kind)
    {
        if is_genuine(&*candidate.adapter, &request, now).await {
            bail!("it was signed with the secret of provider {other}, not that of {name}");
        }
    }
    bail!(
        "{rejection}. Either the secret is another (each endpoint, and each of live and test mode, has its own), or the body was altered"
    )
}

async fn is_genuine(provider: &dyn Provider, request: &Request, now: Time) -> bool {
    matches!(provider.verify(request, now).await, Ok(()) | Err(Rejection::Stale(_) | Rejection::Future(_)))
}

/// What the body may have been before an editor, a shell or a proxy changed it.
fn originals(body: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let unmarked = crate::text::without_mark(body);
    let text = String::from_utf8_lossy(&unmarked);
    let unix = text.replace("\r\n", "\n");
    let (mut compact, mut in_string, mut escaped) = (String::new(), false, false);
    for character in text.chars() {
        in_string ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        compact.extend(Some(character).filter(|character| in_string || !character.is_whitespace()));
    }
    let originals = [
        ("it gained a byte-order mark or another encoding", text.to_string()),
        ("it gained white space at its end", text.trim_end().to_owned()),
        ("it lost its final newline", format!("{text}\n")),
        ("its line ends became CRLF", unix.trim_end().to_owned()),
        ("its line ends became CRLF", unix),
        ("its JSON was indented", compact),
    ];
    originals.into_iter().map(|(change, text)| (change, text.into_bytes())).collect()
}
