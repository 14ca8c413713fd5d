//! The SQL, grouped by table.
//!
//! Locks are taken in this order: the service's ledger lock, customers, endpoints, any other rows, the outbox.

pub mod backfill;
pub mod clock;
pub mod customers;
pub mod events;
pub mod gauges;
pub mod grants;
pub mod idempotency;
pub mod intake;
pub mod operator;
pub mod outbox;
pub mod payments;
mod pool;
pub mod renewals;
pub mod retention;
pub mod search;
pub mod services;
pub mod subscriptions;
mod types;

pub use hookkeeper_jobs::{Tx, begin, within};
pub use pool::{begin_read, is_writable, migrate, pool};

/// Whether PostgreSQL answered with one of these SQLSTATE codes.
fn has_code(error: &sqlx::Error, codes: &[&str]) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|code| codes.contains(&&*code))
}

pub fn is_serialization_failure(error: &sqlx::Error) -> bool {
    has_code(error, &["40001"])
}

/// One value from each row, to bind as an array that `unnest` turns back into rows. The busiest statements call it
/// in the select list, where it streams; in `FROM` it copies each array first.
pub fn column<'a, R, T>(rows: &'a [R], value: impl Fn(&'a R) -> T) -> Vec<T> {
    rows.iter().map(value).collect()
}

/// Serialises for a `json` column. sqlx's own wrapper binds `jsonb`, which the server parses at
/// several times the cost.
fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("records are plain structs, which serialise")
}

/// The distinct providers and the ids of some references. Matching each by `= ANY` keeps the plan
/// on the index; a row that it finds in excess is harmless.
fn split_refs(refs: &[crate::domain::ids::ProviderRef]) -> (Vec<&str>, Vec<&str>) {
    let providers: std::collections::BTreeSet<_> = refs.iter().map(|(provider, _)| provider.as_str()).collect();
    (providers.into_iter().collect(), column(refs, |(_, id)| id.as_str()))
}
