//! `hookkeeper demo`: a whole gateway in a temporary folder, and a tour of what it does.

mod dead_letter;
mod renewals;
mod stage;
mod webhooks;

use std::{
    net::{Ipv4Addr, SocketAddr, TcpListener},
    path::Path,
};

use anyhow::Context;
use stage::Stage;

use super::signals::Signals;
use crate::{
    config::{Config, Location, Log, LogFormat},
    gateway::{Gateway, Role},
    postgres::PrivateOptions,
    providers::standard_webhooks::new_secret,
    setting::random_token,
    telemetry::logs,
};

#[derive(clap::Args)]
pub struct Args {
    /// Exit after the tour, with a failure if anything went wrong
    #[arg(long)]
    once: bool,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut signals = Signals::listen()?;
    let folder =
        tempfile::Builder::new().prefix("hookkeeper-demo-").tempdir().context("cannot make a temporary folder")?;
    let (path, token) = (folder.path().join("hookkeeper.toml"), random_token("hk_demo_"));
    let simulated = renewals::simulate_provider().await? + &dead_letter::simulate_application().await?;
    let mut config = write_config(&path, &token, args.once, &simulated)?;
    // Whatever DATABASE_URL names, made-up payments must not go there.
    config.database.location = Location::Private(PrivateOptions::new(folder.path().join("hookkeeper-data")));

    say!("Starting a gateway with a private PostgreSQL…");
    let gateway = Gateway::start(config, &Role::ALL).await?;
    let show = async {
        let stage = Stage::new(&gateway, token)?;
        tour(&stage).await?;
        if !args.once {
            // Only now, since the tour makes things fail on purpose.
            logs::start(&Log { format: Some(LogFormat::Text), level: tracing::Level::ERROR });
            suggest(&stage, &path);
            std::future::pending::<()>().await;
        }
        Ok(())
    };
    let result = tokio::select! {
        result = show => result,
        _ = signals.next() => if args.once { Err(anyhow::anyhow!("interrupted")) } else { Ok(()) },
    };
    gateway.stop().await;
    result
}

async fn tour(stage: &Stage) -> anyhow::Result<()> {
    webhooks::tour(stage).await?;
    renewals::tour(stage).await?;
    dead_letter::tour(stage).await?;
    say!("\nEverything went as it should.");
    Ok(())
}

fn write_config(path: &Path, token: &str, any_ports: bool, more: &str) -> anyhow::Result<Config> {
    // The file has to name the real ports only if other commands are to read it.
    let [public, admin] = if any_ports { [SocketAddr::from((Ipv4Addr::LOCALHOST, 0)); 2] } else { free_addresses()? };
    let text = include_str!("demo.toml")
        .replace("{listen}", &public.to_string())
        .replace("{admin_listen}", &admin.to_string())
        .replace("{admin_token}", token)
        .replace("{stripe_secret}", &new_secret())
        .replace("{generic_secret}", &new_secret());
    std::fs::write(path, text + more)?;
    Ok(Config::load(path)?)
}

fn free_addresses() -> std::io::Result<[SocketAddr; 2]> {
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    let [public, admin] = [8080, 8081].map(|usual| bind(usual).or_else(|_| bind(0)));
    Ok([public?.local_addr()?, admin?.local_addr()?])
}

fn suggest(stage: &Stage, config: &Path) {
    let program = std::env::args().next().unwrap_or_else(|| "hookkeeper".to_owned());
    let (admin, token) = (&stage.admin, &stage.token);
    say!("\nThe gateway is still running. Requeue the delivery and accept the amount in the console:\n");
    say!("  {admin}/console");
    say!("  Token: {token}");
    say!("\nOr in another terminal, try:\n");
    if std::env::var_os("DATABASE_URL").is_some() {
        say!("  unset DATABASE_URL");
    }
    say!("  export HOOKKEEPER_CONFIG={} TOKEN={token}", config.display());
    say!("  {program} dead-letters");
    say!("  {program} timeline user_42");
    say!("  {program} send generic --customer user_7");
    say!("  curl -X PUT -H \"Authorization: Bearer $TOKEN\" {admin}/v1/customers/user_7");
    say!("  curl -H \"Authorization: Bearer $TOKEN\" {admin}/v1/customers/user_7/entitlement");
    say!("  curl {admin}/metrics");
    say!("\nCtrl-C stops it and deletes its data.");
}
