//! A `hookkeeper serve` process, and ways to talk to it.

use std::{
    path::PathBuf,
    process::{Child, Command, ExitStatus, Output, Stdio},
    sync::Arc,
};

use nix::{sys::signal::Signal, unistd::Pid};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Database, Reply, eventually, send, sign, until};

const BINARY: &str = env!("CARGO_BIN_EXE_hookkeeper");
pub const TOKEN: &str = "test-admin-token";

const BASE: &str = r#"
server = { listen = "127.0.0.1:0", admin_listen = "127.0.0.1:0", admin_token = "test-admin-token" }
log.format = "json"
sandbox.clock = true
providers.generic = { kind = "generic", secrets = ["SECRET"] }
providers.stripe = { kind = "stripe", secrets = ["SECRET"], mode = "test", api_base = "http://127.0.0.1:9" }
plans.basic = { amount = 900, currency = "USD", interval = "1 month", prices.stripe = ["price_basic"] }
plans.pro = { amount = 1900, currency = "USD", interval = "1 month", prices.stripe = ["price_pro"] }
"#;

/// The binary, with nothing from the environment that could lead it elsewhere.
pub fn hookkeeper() -> Command {
    isolated(Command::new(BINARY))
}

fn capped(mebibytes: u64) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!(r#"ulimit -d {} && exec "$0" "$@""#, mebibytes << 10), BINARY]);
    isolated(shell)
}

fn isolated(mut command: Command) -> Command {
    for name in [
        "DATABASE_URL",
        "HOOKKEEPER_CONFIG",
        "HTTP_PROXY",
        "HTTPS_PROXY",
        "ALL_PROXY",
        "http_proxy",
        "https_proxy",
        "all_proxy",
    ] {
        command.env_remove(name);
    }
    command.stdin(Stdio::null());
    command
}

/// A database and a configuration, from which any number of replicas can be started.
#[derive(Clone)]
pub struct Setup {
    pub db: Arc<Database>,
    pub config: toml::Table,
    pub roles: Option<&'static str>,
    /// How much heap and stack the kernel lets the process map, in MiB.
    pub memory_cap: Option<u64>,
}

impl Setup {
    pub async fn new() -> Self {
        Self::on(Database::migrated().await)
    }

    pub fn on(db: Database) -> Self {
        let url = format!("database.url = '{}'", db.url);
        let config = BASE.replace("SECRET", sign::SECRET).parse().unwrap();
        Self { db: Arc::new(db), config, roles: None, memory_cap: None }.with(&url)
    }

    /// Lays TOML over the configuration, table by table.
    pub fn with(mut self, toml: &str) -> Self {
        fn merge(base: &mut toml::Table, over: toml::Table) {
            for (key, value) in over {
                match (base.get_mut(&key), value) {
                    (Some(toml::Value::Table(base)), toml::Value::Table(over)) => merge(base, over),
                    (_, value) => _ = base.insert(key, value),
                }
            }
        }
        merge(&mut self.config, toml.parse().unwrap());
        self
    }

    pub fn roles(self, roles: &'static str) -> Self {
        Self { roles: Some(roles), ..self }
    }

    pub async fn start(&self) -> Gateway {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("hookkeeper.toml"), self.config.to_string()).unwrap();
        let mut command = self.memory_cap.map_or_else(hookkeeper, capped);
        command.arg("serve").args(self.roles.iter().flat_map(|roles| ["--role", roles])).current_dir(&folder);
        let child = command.stderr(std::fs::File::create(folder.path().join("log")).unwrap()).spawn().unwrap();
        let (public, admin) = (String::new(), String::new());
        let mut gateway =
            Gateway { db: self.db.clone(), setup: self.clone(), client: super::client(), public, admin, folder, child };
        let line = eventually("the gateway to listen", async || {
            assert!(gateway.child.try_wait().unwrap().is_none(), "the gateway did not start");
            gateway.logs().into_iter().find(|line| line["message"] == "listening")
        })
        .await;
        [gateway.public, gateway.admin] =
            ["listen", "admin_listen"].map(|key| format!("http://{}", line[key].as_str().unwrap()));
        gateway
    }
}

/// Dropping it is `kill -9`.
pub struct Gateway {
    pub db: Arc<Database>,
    pub setup: Setup,
    pub client: reqwest::Client,
    pub public: String,
    pub admin: String,
    folder: TempDir,
    child: Child,
}

impl Gateway {
    /// A gateway on a fresh database, with `toml` laid over the base configuration, and business time
    /// stopped at [`super::events::TODAY`].
    pub async fn start(toml: &str) -> Self {
        let gateway = Setup::new().await.with(toml).start().await;
        gateway.set_clock(super::events::TODAY).await;
        gateway
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn config_path(&self) -> PathBuf {
        self.folder.path().join("hookkeeper.toml")
    }

    pub fn log_text(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    pub fn logs(&self) -> Vec<Value> {
        self.log_text().lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    pub fn signal(&self, signal: Signal) {
        nix::sys::signal::kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    /// Sends SIGTERM, and waits for the end.
    pub async fn stop(&mut self) -> ExitStatus {
        self.signal(Signal::SIGTERM);
        self.exit().await
    }

    pub async fn exit(&mut self) -> ExitStatus {
        eventually("the gateway to exit", async || self.child.try_wait().unwrap()).await
    }

    /// Lays TOML over the configuration, sends SIGHUP, and returns the log line with the answer.
    pub async fn reload(&mut self, toml: &str) -> Value {
        self.setup = self.setup.clone().with(toml);
        std::fs::write(self.config_path(), self.setup.config.to_string()).unwrap();
        let answers =
            || self.logs().into_iter().filter(|line| line["message"].as_str().unwrap().starts_with("configuration"));
        let earlier = answers().count();
        self.signal(Signal::SIGHUP);
        eventually("the reload", async || answers().nth(earlier)).await
    }

    /// Runs another command of the binary with this gateway's configuration.
    pub async fn cli(&self, arguments: &[&str]) -> Output {
        let mut command = hookkeeper();
        command.args(arguments).current_dir(&self.folder);
        tokio::process::Command::from(command).output().await.unwrap()
    }

    /// Posts bytes to `/webhooks/{path}`.
    pub async fn post(&self, path: &str, headers: sign::Headers, body: impl Into<Vec<u8>>) -> Reply {
        let request = self.client.post(format!("{}/webhooks/{path}", self.public)).body(body.into());
        send(sign::with_headers(request, headers)).await
    }

    /// The same, and again as a provider would for as long as the database is too slow.
    pub async fn post_until_taken(&self, path: &str, headers: sign::Headers, body: &str) -> Reply {
        eventually("the database to take a webhook", async || {
            let reply = self.post(path, headers.clone(), body).await;
            (reply.problem() != (503, "database_unavailable")).then_some(reply)
        })
        .await
    }

    /// Signs and posts an event that must be stored, without waiting for its outcome.
    pub async fn store(&self, provider: &str, event: impl ToString) {
        let body = event.to_string();
        self.post_until_taken(provider, sign::for_provider(provider, body.as_bytes()), &body).await.expect(200);
    }

    /// Signs and posts an event once, without waiting for its outcome.
    pub async fn deliver(&self, provider: &str, event: impl ToString) -> Reply {
        let body = event.to_string();
        self.post(provider, sign::for_provider(provider, body.as_bytes()), body).await
    }

    /// Signs and posts an event, and replies with its outcome.
    pub async fn apply(&self, provider: &str, event: impl ToString) -> Reply {
        let (path, body) = (format!("{provider}?wait=30s"), event.to_string());
        self.post_until_taken(&path, sign::for_provider(provider, body.as_bytes()), &body).await
    }

    /// Waits until no event waits for a worker.
    pub async fn settle(&self) {
        let pending = "hookkeeper.webhook_events WHERE status = 'received'";
        until("events to be applied", async || self.db.count(pending).await == 0).await;
    }

    /// A request to the admin listener, with no token.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.admin))
    }

    pub async fn try_sign_in(&self, token: &str, next: &str) -> Reply {
        send(self.request(Method::POST, "/console/sign-in").form(&[("token", token), ("next", next)])).await
    }

    /// Signs in to the console, and returns the value for a `cookie` header.
    pub async fn session_cookie(&self, token: &str) -> String {
        let reply = self.try_sign_in(token, "").await;
        reply.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap().to_owned()
    }

    pub async fn call(&self, method: Method, path: &str, body: Value) -> Reply {
        send(self.request(method, path).bearer_auth(TOKEN).json(&body)).await
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.request(Method::GET, path).bearer_auth(TOKEN)).await
    }

    /// The `data` of `/v1/{path}`.
    pub async fn list(&self, path: &str) -> Value {
        self.get(&format!("/v1/{path}")).await.expect(200)["data"].take()
    }

    pub async fn event(&self, event_id: &str) -> Value {
        self.list(&format!("events?event_id={event_id}")).await[0].take()
    }

    pub async fn put_customer(&self, name: &str, body: Value) -> Value {
        self.call(Method::PUT, &format!("/v1/customers/{name}"), body).await.expect(200)
    }

    /// Creates `user_1`, who is `cus_1` at both providers.
    pub async fn with_customer(self) -> Self {
        self.put_customer("user_1", json!({"provider_ids": {"generic": "cus_1", "stripe": "cus_1"}})).await;
        self
    }

    pub async fn entitlement(&self, name: &str) -> Value {
        self.get(&format!("/v1/customers/{name}/entitlement")).await.expect(200)
    }

    pub async fn set_clock(&self, now: &str) {
        self.call(Method::POST, "/v1/sandbox/clock", json!({"now": now})).await.expect(200);
    }

    /// The sum of the series that begin with `prefix`.
    pub async fn metric(&self, prefix: &str) -> f64 {
        let text = self.get("/metrics").await.text;
        let values: Vec<f64> = text
            .lines()
            .filter(|line| line.starts_with(prefix))
            .map(|line| line.rsplit(' ').next().unwrap().parse().unwrap())
            .collect();
        assert!(!values.is_empty(), "there is no series {prefix}");
        values.iter().sum()
    }

    /// Asserts a counter's value, which rises only after the commit that it counts.
    pub async fn assert_counts(&self, prefix: &str, expected: usize) {
        let reached = async || Some(self.metric(prefix).await).filter(|&count| count >= expected as f64);
        assert_eq!(eventually(&format!("{prefix} to reach {expected}"), reached).await, expected as f64, "{prefix}");
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.log_text();
            let last: Vec<_> = log.lines().rev().take(20).collect();
            last.iter().rev().for_each(|line| eprintln!("gateway: {line}"));
        }
    }
}
