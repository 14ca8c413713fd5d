//! Hookkeeper's jobs, and the only Rust code that knows apalis.
//!
//! A [`Job`] is enqueued on the caller's transaction and run by [`Workers`]. apalis carries it to a
//! worker; attempts, backoff and dead letters are kept here, per subject, in our own tables.
//! Delivery is at least once, so every handler must be safe to run twice at the same time.

mod backend;
mod claims;
pub mod dead_letters;
pub mod failures;
mod heartbeat;
mod job;
mod outage;
mod policy;
pub mod queue;
mod runner;
mod schedule;
mod supervisor;
mod trial;
pub mod types;
mod wake;
mod workers;

pub use heartbeat::Watchdog;
pub use job::{Failure, HandlerError, Job, Outcome, Priority};
pub use outage::{is_outage, within};
pub use policy::RetryPolicy;
pub use workers::{Health, Workers};

/// An open transaction. Jobs are enqueued here on nothing else, so they commit with their cause.
pub type Tx = sqlx::Transaction<'static, sqlx::Postgres>;

/// Begins a transaction for work on rows found by key, whatever the server's defaults are.
///
/// It is READ COMMITTED and durable, and gives up its locks if its client goes quiet. Its statements
/// are planned once and only over indexes, since a plan made while a table was small would otherwise
/// be kept as the table grows.
pub async fn begin(pool: &sqlx::PgPool) -> sqlx::Result<Tx> {
    pool.begin_with(
        "BEGIN ISOLATION LEVEL READ COMMITTED;
         SET LOCAL idle_in_transaction_session_timeout = '5s';
         SET LOCAL plan_cache_mode = force_generic_plan;
         SET LOCAL enable_seqscan = off; SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off;
         SET LOCAL jit = off;
         SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'",
    )
    .await
}

/// The migrations of the `apalis` schema.
pub fn migrator() -> sqlx::migrate::Migrator {
    apalis_postgres::PostgresStorage::migrations()
}
