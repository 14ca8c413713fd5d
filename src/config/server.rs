//! `[server]`, `[ingest]` and `[log]`.

use std::{
    collections::BTreeMap,
    net::{Ipv4Addr, SocketAddr, ToSocketAddrs},
    time::Duration,
};

use crate::{
    domain::words,
    setting::{Mistake, Secret, Section},
};

#[derive(Debug, Clone)]
pub struct Server {
    pub listen: SocketAddr,
    pub admin_listen: SocketAddr,
    /// The tokens that see everything, by the name under which their actions are logged.
    pub operators: BTreeMap<String, Secret>,
    /// For each listener.
    pub max_connections: usize,
    /// How long a client may take over its headers, and again over its body.
    pub client_timeout: Duration,
}

impl Server {
    /// The name of the operator who holds `admin_token`.
    pub const ADMIN: &str = "admin";

    pub(super) fn read(section: &mut Section) -> Result<Self, Mistake> {
        let local = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        let mut operators =
            BTreeMap::from([(Self::ADMIN.to_owned(), section.require("admin_token", Section::secret)?)]);
        section.section("operators", |named| {
            for (name, tokens) in named.remaining_lists::<String>()? {
                let [token] = &tokens[..] else { return Err(named.mistake(&name, "must be one token")) };
                let token = Secret::resolve(token, named.folder()).map_err(|error| named.mistake(&name, error))?;
                if operators.contains_key(&name) || operators.values().any(|other| other.matches(token.expose())) {
                    return Err(named.mistake(&name, "has the name or the token of another operator"));
                }
                operators.insert(name, token);
            }
            Ok(())
        })?;
        let server = Self {
            listen: section.text("listen", parse_address)?.unwrap_or(local(8080)),
            admin_listen: section.text("admin_listen", parse_address)?.unwrap_or(local(8081)),
            operators,
            max_connections: section.count("max_connections", 4096, 1_000_000)?,
            client_timeout: section.duration("client_timeout")?.unwrap_or(Duration::from_secs(10)),
        };
        if server.listen == server.admin_listen && server.listen.port() != 0 {
            return Err(section.mistake("admin_listen", "must differ from `listen`, which is public"));
        }
        Ok(server)
    }
}

fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let addresses = text.to_socket_addrs().into_iter().flatten();
    addresses
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| format!("{text:?} is not an address with a port, such as \"127.0.0.1:8080\""))
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ingest {
    pub max_body_bytes: usize,
    /// Verified requests that may wait for their commit.
    pub max_waiting: usize,
    /// Body bytes held at once, from the first read to the commit.
    pub max_waiting_bytes: usize,
    /// Events that are stored, and later applied, in one transaction.
    pub max_group: usize,
}

impl Ingest {
    pub(super) fn read(section: &mut Section) -> Result<Self, Mistake> {
        let max_body_bytes = section.count("max_body_bytes", 1 << 20, 64 << 20)?;
        let max_waiting_bytes = section.count("max_waiting_bytes", max_body_bytes.max(32 << 20), 1 << 30)?;
        if max_waiting_bytes < max_body_bytes {
            return Err(section.mistake("max_waiting_bytes", "must not be less than `max_body_bytes`"));
        }
        Ok(Self {
            max_body_bytes,
            max_waiting_bytes,
            max_waiting: section.count("max_waiting", 4096, 1_000_000)?,
            max_group: section.count("max_group", 512, 10_000)?,
        })
    }
}

words! {
    LogFormat { Text = "text", Json = "json" }
}

#[derive(Debug, Clone)]
pub struct Log {
    /// Unless set, text on a terminal and JSON elsewhere.
    pub format: Option<LogFormat>,
    pub level: tracing::Level,
}

impl Log {
    fn parse_level(word: &str) -> Result<tracing::Level, String> {
        word.parse().map_err(|_| format!("{word:?} is not one of error, warn, info, debug, trace"))
    }

    pub(super) fn read(section: &mut Section) -> Result<Self, Mistake> {
        Ok(Self {
            format: section.word("format")?,
            level: section.text("level", Self::parse_level)?.unwrap_or(tracing::Level::INFO),
        })
    }
}
