//! `hookkeeper serve`.

use std::path::Path;

use super::signals::{Request, Signals};
use crate::{
    config::Config,
    gateway::{Gateway, Role},
    telemetry::logs,
};

#[derive(clap::Args)]
pub struct Args {
    /// What this process does
    #[arg(long = "role", value_name = "ROLE", value_delimiter = ',', default_value = "ingest,worker,admin")]
    roles: Vec<Role>,
}

pub async fn run(path: &Path, args: Args) -> anyhow::Result<()> {
    let config = Config::load(path)?;
    logs::start(&config.log);
    let mut signals = Signals::listen()?;
    let gateway = Gateway::start(config, &args.roles).await?;
    let version = env!("CARGO_PKG_VERSION");
    tracing::info!(
        version,
        listen = gateway.public.map(display),
        admin_listen = gateway.admin.map(display),
        "listening"
    );

    while signals.next().await == Request::Reload {
        match Config::load(path) {
            Err(error) => tracing::error!(%error, "configuration not reloaded; the old settings stay in force"),
            Ok(config) => match gateway.reload(config).await {
                Ok(()) => tracing::info!("configuration reloaded"),
                Err(error) => {
                    tracing::error!(%error, "configuration reloaded, but not written to the database; reload again")
                }
            },
        }
    }
    tracing::info!("stopping");
    gateway.stop().await;
    tracing::info!("stopped");
    Ok(())
}
