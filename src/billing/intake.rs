//! Stores events, and enqueues their job in the same transaction.

use std::{
    collections::{BTreeSet, HashSet},
    time::Duration,
};

use hookkeeper_jobs::{Priority, queue, types::Apply};
use sqlx::PgPool;

use super::grouped;
use crate::{
    domain::ids::EventId,
    store::{
        self, Tx, column,
        events::{EventStatus, Progress},
        intake::NewEvent,
    },
};

/// Leaves time to answer the group's new events.
const REPEATS_LIMIT: Duration = Duration::from_secs(2);

#[derive(Debug, Clone)]
pub struct Receipt {
    pub duplicate: bool,
    /// The event as it stood when it was stored or found.
    pub progress: Progress,
}

impl Receipt {
    fn for_new(id: EventId) -> Self {
        let progress =
            Progress { id, status: EventStatus::Received, attempts: 0, error_code: None, error_message: None };
        Self { duplicate: false, progress }
    }
}

/// Gives a receipt for each event, in order. A redelivered hint or failure is tried again.
pub async fn accept(tx: &mut Tx, priority: Priority, events: &[&NewEvent]) -> sqlx::Result<Vec<Receipt>> {
    let inserted = store::intake::insert(&mut **tx, priority, events).await?;
    meet_repeats(tx, priority, events, &inserted).await
}

/// The same, committed. The new events take one round trip, and repeats a transaction after that. If only that
/// fails, only they have no receipt.
pub async fn accept_and_commit(pool: &PgPool, events: &[&NewEvent]) -> sqlx::Result<Vec<Option<Receipt>>> {
    let inserted = match store::intake::insert(pool, Priority::Normal, events).await {
        // A lone statement has the server's default isolation. Above READ COMMITTED, a racing duplicate fails it.
        Err(error) if store::is_serialization_failure(&error) => {
            let mut tx = store::begin(pool).await?;
            let inserted = store::intake::insert(&mut *tx, Priority::Normal, events).await?;
            tx.commit().await.map(|()| inserted)?
        }
        inserted => inserted?,
    };
    if inserted.len() < events.len() {
        let receipts = store::within(REPEATS_LIMIT, async {
            let mut tx = store::begin(pool).await?;
            let receipts = meet_repeats(&mut tx, Priority::Normal, events, &inserted).await?;
            tx.commit().await.map(|()| receipts)
        });
        match receipts.await {
            Ok(receipts) => return Ok(receipts.into_iter().map(Some).collect()),
            Err(error) => tracing::error!(%error, "cannot take a group's redelivered webhooks"),
        }
    }
    Ok(column(events, |event| inserted.contains(&event.id).then(|| Receipt::for_new(event.id))))
}

async fn meet_repeats(
    tx: &mut Tx,
    priority: Priority,
    events: &[&NewEvent],
    inserted: &HashSet<EventId>,
) -> sqlx::Result<Vec<Receipt>> {
    let repeated: Vec<_> =
        events.iter().filter(|event| !inserted.contains(&event.id)).map(|event| event.key.clone()).collect();
    let mut known = store::intake::find(tx, &repeated).await?;

    let (mut hints, mut again) = (Vec::new(), BTreeSet::new());
    for &event in events {
        let Some((service, stored)) = known.get_mut(&event.key).filter(|(_, stored)| !inserted.contains(&stored.id))
        else {
            continue;
        };
        let deserves_a_try = event.hint || stored.status == EventStatus::Failed;
        let is_first_repeat = deserves_a_try && again.insert((service.clone(), stored.id.0));
        if is_first_repeat && event.hint {
            (stored.status, stored.attempts) = (EventStatus::Received, stored.attempts + 1);
            hints.push((stored.id, event));
        }
    }
    store::intake::reopen(tx, &hints).await?;
    let jobs: Vec<_> =
        grouped(again).into_iter().map(|(service, events)| Apply { service: service.to_string(), events }).collect();
    queue::enqueue(tx, priority, &jobs).await?;

    let receipts = events.iter().map(|event| {
        if inserted.contains(&event.id) {
            return Ok(Receipt::for_new(event.id));
        }
        let (_, progress) = known.get(&event.key).ok_or(sqlx::Error::RowNotFound)?;
        // A twin from this very group waits for the same first try, which a worker may have made already.
        let progress =
            if inserted.contains(&progress.id) { Receipt::for_new(progress.id).progress } else { progress.clone() };
        Ok(Receipt { duplicate: true, progress })
    });
    receipts.collect()
}
