//! Use cases, shared by the API, the console, the CLI and the workers.

pub mod apply;
pub mod backfill;
pub mod books;
pub mod customers;
pub mod intake;
pub mod operator;
pub mod outbox;
pub mod reading;
pub mod renewals;
pub mod retention;
pub mod upkeep;

use std::collections::BTreeMap;

use hookkeeper_jobs::{Priority, queue, types::Apply};

use crate::{
    domain::ids::{EventId, ServiceName},
    store::Tx,
};

/// Enqueues apply jobs for events of any services, in pieces that let new events pass between them.
pub async fn enqueue_apply(tx: &mut Tx, priority: Priority, events: Vec<(ServiceName, EventId)>) -> sqlx::Result<()> {
    let by_service = grouped(events.into_iter().map(|(service, id)| (service, id.0)));
    let jobs: Vec<_> = by_service.iter().flat_map(|(service, ids)| Apply::in_chunks(service.as_str(), ids)).collect();
    queue::enqueue(tx, priority, &jobs).await
}

pub fn grouped<K: Ord, V>(pairs: impl IntoIterator<Item = (K, V)>) -> BTreeMap<K, Vec<V>> {
    let mut groups = BTreeMap::<K, Vec<V>>::new();
    pairs.into_iter().for_each(|(key, value)| groups.entry(key).or_default().push(value));
    groups
}
