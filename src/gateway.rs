//! Puts the parts together: listeners, workers and the database.

use std::{net::SocketAddr, time::Duration};

use anyhow::Context;
use axum::Router;
use hookkeeper_jobs::Health;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use sqlx::PgPool;
use tokio::{
    net::{TcpListener, TcpSocket},
    runtime::Handle,
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    api,
    app::{App, Database},
    billing::upkeep,
    config::Config,
    console, http,
    ingest::{self, Refusal},
    store,
    telemetry::{metrics, scrape},
    worker,
};

/// How long a stop waits for work in hand. What is left then is claimed by another replica, or at the next start.
const STOP_LIMIT: Duration = Duration::from_secs(25);

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Role {
    /// Take webhooks
    Ingest,
    /// Run jobs
    Worker,
    /// Serve the API and the console
    Admin,
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Ingest, Self::Worker, Self::Admin];
}

pub struct Gateway {
    pub public: Option<SocketAddr>,
    pub admin: Option<SocketAddr>,
    database: Database,
    ingest_pool: PgPool,
    apply_pool: PgPool,
    listeners: Part,
    workers: Part,
}

/// Tasks that stop together.
#[derive(Default)]
struct Part {
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Part {
    async fn finish(&self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

impl Gateway {
    pub async fn start(config: Config, roles: &[Role]) -> anyhow::Result<Self> {
        let has = |role| roles.contains(&role);
        tune_process();
        let server = config.server.clone();
        let ingest_threads = if has(Role::Ingest) { ingest::threads() } else { Ok(Handle::current()) };
        let ingest_threads = ingest_threads.context("cannot start threads for webhooks")?;
        let public = {
            let _entered = ingest_threads.enter();
            bind("listen", server.listen, has(Role::Ingest))?
        };
        let admin = bind("admin_listen", server.admin_listen, has(Role::Admin))?;
        metrics::declare(&config, &Refusal::codes());

        let database = Database::open(config).await?;
        let app = database.app.clone();
        if let Err(error) = upkeep::adopt_config(&app).await {
            database.close().await;
            return Err(error.into());
        }
        let address =
            |listener: &Option<TcpListener>| listener.as_ref().and_then(|listener| listener.local_addr().ok());
        let gateway = Self {
            public: address(&public),
            admin: address(&admin),
            ingest_pool: store::pool(&database.options, ingest::LANES),
            apply_pool: store::pool(&database.options, worker::APPLY_LANES),
            database,
            listeners: Part::default(),
            workers: Part::default(),
        };

        let mut health = Health::default();
        if has(Role::Worker) {
            let workers = worker::all(&app, gateway.apply_pool.clone(), gateway.workers.stop.clone());
            health = workers.health();
            gateway.workers.tasks.spawn(workers.run());
        }
        gateway.workers.tasks.spawn(gateway.workers.stop.clone().run_until_cancelled_owned(fold_histograms()));

        let probes = http::health::routes(app.pool.clone(), health.clone());
        let serve = |listener, routes: Router, when_full: fn()| {
            let routes = routes
                .merge(probes.clone())
                .fallback(http::no_such_route)
                .method_not_allowed_fallback(http::no_such_method);
            gateway.listeners.tasks.spawn(http::serve(
                listener,
                routes,
                server.clone(),
                when_full,
                gateway.listeners.stop.clone(),
            ));
        };
        if let Some(listener) = admin {
            let operations = has(Role::Admin).then(|| api::routes(&app).merge(console::routes(&app)));
            let pools = [
                ("main", app.pool.clone()),
                ("ingest", gateway.ingest_pool.clone()),
                ("apply", gateway.apply_pool.clone()),
            ];
            let routes = scrape::routes(&app, pools.into(), health).merge(operations.unwrap_or_default());
            serve(listener, routes, || tracing::warn!("the admin listener has reached server.max_connections"));
        }
        if let Some(listener) = public {
            let _entered = ingest_threads.enter();
            let webhooks = has(Role::Ingest).then(|| ingest::routes(&app, gateway.ingest_pool.clone()));
            serve(listener, webhooks.unwrap_or_default(), Refusal::report_full_listener);
        }
        Ok(gateway)
    }

    pub fn app(&self) -> &App {
        &self.database.app
    }

    /// Puts new settings in force. Addresses, the database, logging and the size of the intake stay as they are.
    pub async fn reload(&self, config: Config) -> sqlx::Result<()> {
        metrics::declare(&config, &Refusal::codes());
        self.app().replace_config(config);
        upkeep::adopt_config(self.app()).await
    }

    /// Answers the requests in hand, then finishes the jobs in hand, then closes the database.
    pub async fn stop(self) {
        let finish = async {
            self.listeners.finish().await;
            self.workers.finish().await;
            tokio::join!(self.ingest_pool.close(), self.apply_pool.close());
        };
        if tokio::time::timeout(STOP_LIMIT, finish).await.is_err() {
            tracing::warn!("stopping with work in hand; its jobs will run again");
        }
        self.database.close().await;
    }
}

/// Allows a descriptor for every connection, and turns down huge pages, which nearly double resident memory.
fn tune_process() {
    if let Ok((_, most)) = getrlimit(Resource::RLIMIT_NOFILE) {
        _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);
    }
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_thp_disable(true);
}

/// A listener whose role is off serves only probes and metrics, and yields its port to a process that needs it.
fn bind(key: &str, address: SocketAddr, needed: bool) -> anyhow::Result<Option<TcpListener>> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(4096)
    };
    match listen() {
        Err(error) if !needed => {
            tracing::warn!(%address, %error, "not serving probes at server.{key}");
            Ok(None)
        }
        bound => bound.map(Some).with_context(|| format!("cannot listen on {address} (server.{key})")),
    }
}

/// Samples pile up in memory until they are folded into buckets, whether or not anyone scrapes.
async fn fold_histograms() {
    loop {
        tokio::time::sleep(Duration::from_secs(2)).await;
        metrics::recorder().run_upkeep();
    }
}
