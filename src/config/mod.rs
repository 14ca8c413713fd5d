//! The configuration file, read and checked as a whole.

mod catalog;
mod database;
mod locate;
pub mod notices;
pub mod outbox;
pub mod renewals;
pub mod retention;
mod server;

use std::{collections::BTreeMap, path::Path, sync::Arc};

pub use catalog::{ConfiguredProvider, Service};
pub use database::{Database, Location};
use hookkeeper_jobs::RetryPolicy;
pub use locate::ConfigError;
pub use server::{Ingest, Log, LogFormat, Server};

use crate::{
    domain::{
        ids::{ProviderName, ServiceName},
        rules::Rules,
    },
    providers::Mode,
    setting::{Mistake, Section},
    vault::Vault,
};

const SECTIONS: &[&str] = &[
    "server",
    "database",
    "ingest",
    "log",
    "services",
    "providers",
    "plans",
    "billing",
    "retry",
    "endpoints",
    "delivery",
    "notices",
    "retention",
    "vault",
    "renewals",
    "sandbox",
];

pub struct Config {
    pub server: Server,
    pub database: Database,
    pub ingest: Ingest,
    pub log: Log,
    /// Always holds `default`.
    pub services: BTreeMap<ServiceName, Service>,
    pub providers: BTreeMap<ProviderName, ConfiguredProvider>,
    pub retry: RetryPolicy,
    pub outbox: outbox::Outbox,
    pub retention: retention::Retention,
    pub vault: Vault,
    pub renewals: renewals::Renewals,
    pub sandbox_clock: bool,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let text = crate::text::read_file(path).map_err(|error| ConfigError::unreadable(path, &error))?;
        Self::parse(&text, path)
    }

    /// `path` names the file in errors, and its folder is where relative paths start.
    pub fn parse(text: &str, path: &Path) -> Result<Self, ConfigError> {
        let table = text.parse().map_err(|error| ConfigError::syntax(path, text, &error))?;
        let mut root = Section::root(table, path.parent().unwrap_or(Path::new("")));
        Self::read(&mut root).map_err(|mistake| ConfigError::at_key(path, text, mistake))
    }

    fn read(root: &mut Section) -> Result<Self, Mistake> {
        root.expect_only(SECTIONS)?;
        let server = root.section("server", Server::read)?;
        let vault = root.section("vault", Vault::read)?;
        let (services, providers) = catalog::read(root, &server, &vault)?;
        let sandbox_clock = root.section("sandbox", |section| {
            let clock = section.get("clock")?.unwrap_or(false);
            match providers.iter().find(|(_, provider)| provider.adapter.mode() == Some(Mode::Live)) {
                Some((name, _)) if clock => {
                    Err(section.mistake("clock", format!("cannot be on while provider {name} has mode = \"live\"")))
                }
                _ => Ok(clock),
            }
        })?;
        Ok(Self {
            database: root.section("database", Database::read)?,
            ingest: root.section("ingest", Ingest::read)?,
            log: root.section("log", Log::read)?,
            retry: root.section("retry", read_retry)?,
            outbox: outbox::Outbox::read(root, &services)?,
            retention: root.section("retention", retention::Retention::read)?,
            renewals: root.section("renewals", renewals::Renewals::read)?,
            vault,
            server,
            services,
            providers,
            sandbox_clock,
        })
    }

    /// A service that is no longer configured keeps its rows and has no plans.
    pub fn rules(&self, service: &ServiceName) -> Arc<Rules> {
        self.services.get(service).map(|service| service.rules.clone()).unwrap_or_default()
    }
}

fn read_retry(section: &mut Section) -> Result<RetryPolicy, Mistake> {
    let default = RetryPolicy::default();
    let schedule = section.list("schedule", Section::parse_duration)?.unwrap_or(default.schedule);
    if schedule.is_empty() {
        return Err(section.mistake("schedule", "needs at least one delay"));
    }
    Ok(RetryPolicy {
        schedule,
        max_attempts: section.count("max_attempts", default.max_attempts as usize, 100_000)? as u32,
    })
}
