//! One private PostgreSQL for the whole run, and a database in it for each test.

use std::{
    path::PathBuf,
    process::{Command, Stdio},
    sync::{
        LazyLock, OnceLock,
        atomic::{AtomicU32, Ordering},
    },
};

use hookkeeper::{PrivateOptions, PrivatePostgres};
use sqlx::{AssertSqlSafe, Connection, PgConnection, PgPool, postgres::PgPoolOptions};

/// What a benchmark changes of PostgreSQL's defaults, before it asks for its first database.
pub static SERVER_SETTINGS: OnceLock<&[&str]> = OnceLock::new();

/// Each dropped database forces a checkpoint, whose flush would stall the other tests. Those that crash a server
/// start their own.
const TEST_SETTINGS: &[&str] = &["fsync = off"];

/// The folder of the server's socket.
static SERVER: LazyLock<PathBuf> = LazyLock::new(|| {
    let (ready, socket_dir) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            let folder = tempfile::Builder::new().prefix("hookkeeper-test-").tempdir().unwrap().keep();
            let server = start_server(&PrivateOptions::new(&folder)).await;
            // A static is never dropped, so a shell cleans up when our end of its pipe closes.
            let script = r#"read -r _; data=$1/postgres/server/data; kill -QUIT "$(head -1 "$data/postmaster.pid")"
                while [ -e "$data/postmaster.pid" ]; do sleep 0.1; done; rm -rf "$1""#;
            let mut janitor = Command::new("sh");
            janitor
                .args(["-c", script, "janitor"])
                .arg(&folder)
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::null());
            #[expect(clippy::zombie_processes, reason = "it ends only after this process has")]
            let _janitor = std::os::unix::process::CommandExt::process_group(&mut janitor, 0).spawn().unwrap();

            let socket_dir = server.socket_dir();
            execute(&socket_dir, "CREATE DATABASE migrated").await;
            let config = folder.join("migrate.toml");
            std::fs::write(
                &config,
                format!("server.admin_token = 'unused'\ndatabase.url = '{}'", url(&socket_dir, "migrated")),
            )
            .unwrap();
            assert!(super::hookkeeper().args(["migrate", "--config"]).arg(config).output().unwrap().status.success());
            ready.send(socket_dir).unwrap();
            std::future::pending::<()>().await;
        });
    });
    socket_dir.recv().expect("the test server starts")
});

async fn start_server(options: &PrivateOptions) -> PrivatePostgres {
    let server = PrivatePostgres::start(options).await.unwrap();
    for setting in SERVER_SETTINGS.get().unwrap_or(&TEST_SETTINGS).iter() {
        execute(&server.socket_dir(), &format!("ALTER SYSTEM SET {setting}")).await;
    }
    server.stop().await;
    PrivatePostgres::start(options).await.unwrap()
}

fn url(socket_dir: &std::path::Path, database: &str) -> String {
    format!("postgres://postgres@localhost/{database}?host={}", socket_dir.display())
}

async fn execute(socket_dir: &std::path::Path, sql: &str) {
    try_execute(socket_dir, sql).await.unwrap();
}

async fn try_execute(socket_dir: &std::path::Path, sql: &str) -> sqlx::Result<()> {
    let mut connection = PgConnection::connect(&url(socket_dir, "postgres")).await?;
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await?;
    connection.close().await
}

pub struct Database {
    pub name: String,
    pub url: String,
    pub pool: PgPool,
}

impl Database {
    pub async fn migrated() -> Self {
        Self::from_template("migrated").await
    }

    pub async fn empty() -> Self {
        Self::from_template("template0").await
    }

    /// A database on a server that the caller looks after.
    pub fn at(url: String) -> Self {
        Self::named(String::new(), url)
    }

    fn named(name: String, url: String) -> Self {
        Self { pool: PgPoolOptions::new().max_connections(3).connect_lazy(&url).unwrap(), name, url }
    }

    async fn from_template(template: &str) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", COUNT.fetch_add(1, Ordering::Relaxed));
        execute(&SERVER, &format!("CREATE DATABASE {name} TEMPLATE {template}")).await;
        let url = url(&SERVER, &name);
        Self::named(name, url)
    }

    pub fn socket() -> PathBuf {
        SERVER.join(".s.PGSQL.5432")
    }

    pub async fn execute(&self, sql: &str) {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&self.pool).await.unwrap();
    }

    /// As if the wait for the next run of a recurring job were over.
    pub async fn make_due(&self, job_type: &str) {
        self.execute(&format!("UPDATE hookkeeper.job_schedules SET due_at = now() WHERE name = '{job_type}'")).await;
    }

    /// Waits until a recurring job has been enqueued at least once, and no run of it is unfinished.
    pub async fn until_idle(&self, job_type: &str) {
        let idle = format!(
            "hookkeeper.job_schedules WHERE name = '{job_type}'
             AND NOT EXISTS (SELECT FROM apalis.jobs WHERE job_type = 'hookkeeper.' || name AND status <> 'Done')"
        );
        super::until(job_type, async || self.count(&idle).await == 1).await;
    }

    /// The rows of a query, as JSON objects.
    pub async fn rows(&self, sql: &str) -> serde_json::Value {
        let sql = format!("SELECT coalesce(json_agg(found), '[]') FROM ({sql}) AS found");
        sqlx::query_scalar(AssertSqlSafe(sql)).fetch_one(&self.pool).await.unwrap()
    }

    /// Counts the rows of `FROM {source}`.
    pub async fn count(&self, source: &str) -> i64 {
        sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {source}"))).fetch_one(&self.pool).await.unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if self.name.is_empty() {
            return;
        }
        let drop = format!("DROP DATABASE {} WITH (FORCE)", self.name);
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        std::thread::spawn(move || runtime().block_on(try_execute(&SERVER, &drop)));
    }
}
