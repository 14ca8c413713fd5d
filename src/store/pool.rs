//! Connections, time limits and migrations.

use std::time::Duration;

use anyhow::Context;
use sqlx::{
    ConnectOptions, Connection, PgConnection, PgPool,
    postgres::{PgConnectOptions, PgPoolOptions},
};
use tokio::time::{Instant, sleep};

use super::{Tx, has_code, within};

const ACQUIRE_LIMIT: Duration = Duration::from_secs(3);
const PING_LIMIT: Duration = Duration::from_secs(1);
const RETURN_LIMIT: Duration = Duration::from_secs(3);

/// A pool that connects on demand, and drops a connection that has been cut or has stalled.
pub fn pool(options: &PgConnectOptions, size: u32) -> PgPool {
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(ACQUIRE_LIMIT)
        .test_before_acquire(false)
        .before_acquire(|connection, meta| {
            Box::pin(async move {
                if meta.idle_for > PING_LIMIT {
                    within(PING_LIMIT, connection.ping()).await?;
                }
                Ok(true)
            })
        })
        // sqlx's own check on return has no time limit, so a stalled connection would keep its slot.
        .after_release(|connection, _| {
            Box::pin(async move {
                connection.shrink_buffers();
                within(RETURN_LIMIT, connection.ping()).await.map(|()| true)
            })
        })
        .connect_lazy_with(tuned(options))
}

/// Every statement stays prepared, and nothing is sent at the start that PgBouncer would refuse.
fn tuned(options: &PgConnectOptions) -> PgConnectOptions {
    let options = options.clone().application_name("hookkeeper").disable_statement_logging();
    options.statement_cache_capacity(512).extra_float_digits(None)
}

/// Begins a transaction for searches. Each is planned for its own values, so an absent filter costs nothing.
pub async fn begin_read(pool: &PgPool) -> sqlx::Result<Tx> {
    pool.begin_with(
        "BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY;
         SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL jit = off; SET LOCAL statement_timeout = '20s'",
    )
    .await
}

/// Brings both schemas up to date in one transaction, under a lock that makes replicas take turns.
pub async fn migrate(options: &PgConnectOptions) -> anyhow::Result<()> {
    let place = format!("{}:{}", options.get_host(), options.get_port());
    let mut connection =
        connect_patiently(options).await.with_context(|| format!("cannot connect to PostgreSQL at {place}"))?;
    let version = connection.server_version_num().unwrap_or(u32::MAX) / 10_000;
    anyhow::ensure!(version >= 14, "PostgreSQL 14 or later is needed, and {place} runs {version}");
    anyhow::ensure!(
        keeps_statements(&mut connection, options)
            .await
            .with_context(|| format!("cannot use PostgreSQL at {place}"))?,
        "the pooler at {place} mixes up its clients' prepared statements; use pool_mode = session, or connect directly"
    );

    let mut tx =
        connection.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL client_min_messages = warning").await?;
    sqlx::query!("SELECT FROM pg_advisory_xact_lock(hashtext('hookkeeper.migrations'), 0)").execute(&mut *tx).await?;
    let mut ours = sqlx::migrate!();
    ours.create_schema("hookkeeper");
    ours.dangerous_set_table_name("hookkeeper._sqlx_migrations");
    for mut migrator in [hookkeeper_jobs::migrator(), ours] {
        migrator.set_locking(false);
        migrator.run_direct(None, &mut *tx, false).await.context("cannot migrate the database")?;
    }
    tx.commit().await?;
    Ok(connection.close().await?)
}

/// False behind a pooler that shares server connections and does not track prepared statements, where
/// one client's values could be bound to another's statement.
async fn keeps_statements(first: &mut PgConnection, options: &PgConnectOptions) -> sqlx::Result<bool> {
    let probe = || sqlx::query!("SELECT FROM pg_backend_pid()");
    let mut second = connect_patiently(options).await?;
    let interleaved = async {
        probe().execute(&mut *first).await?;
        let mut tx = second.begin().await?;
        probe().execute(&mut *tx).await?;
        probe().execute(&mut *first).await?;
        tx.commit().await
    };
    let is_mix_up = |error: &sqlx::Error| has_code(error, &["42P05", "26000"]);
    match within(ACQUIRE_LIMIT * 3, interleaved).await {
        Err(error) if is_mix_up(&error) => Ok(false),
        result => result.and(second.close().await).map(|()| true),
    }
}

/// Waits a little for a server that is starting beside us, but not for one that turns us away.
async fn connect_patiently(options: &PgConnectOptions) -> sqlx::Result<PgConnection> {
    let (options, deadline) = (tuned(options), Instant::now() + Duration::from_secs(10));
    let is_starting = |error: &sqlx::Error| match error {
        sqlx::Error::Io(error) => error.kind() != std::io::ErrorKind::InvalidData,
        other => has_code(other, &["57P03"]),
    };
    loop {
        match within(ACQUIRE_LIMIT * 3, PgConnection::connect_with(&options)).await {
            Err(error) if is_starting(&error) && Instant::now() < deadline => sleep(Duration::from_millis(250)).await,
            connected => return connected,
        }
    }
}

/// False for a standby.
pub async fn is_writable(pool: &PgPool) -> sqlx::Result<bool> {
    sqlx::query_scalar!(r#"SELECT current_setting('transaction_read_only') = 'off' AS "writable!""#)
        .fetch_one(pool)
        .await
}
