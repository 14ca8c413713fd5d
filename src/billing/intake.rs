//! Stores events, and enqueues their job in the same transaction.

use std::collections::{BTreeSet, HashSet};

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

/// The same, committed. Where every event is new, that takes one round trip.
pub async fn accept_and_commit(pool: &PgPool, events: &[&NewEvent]) -> sqlx::Result<Vec<Receipt>> {
    let inserted = match store::intake::insert(pool, Priority::Normal, events).await {
        Ok(inserted) if inserted.len() == events.len() => {
            return Ok(column(events, |event| Receipt::for_new(event.id)));
        }
        // A lone statement has the server's default isolation. Above READ COMMITTED, a racing duplicate fails it.
        Err(error) if store::is_serialization_failure(&error) => None,
        result => Some(result?),
    };
    let mut tx = store::begin(pool).await?;
    let receipts = match inserted {
        Some(inserted) => meet_repeats(&mut tx, Priority::Normal, events, &inserted).await?,
        None => accept(&mut tx, Priority::Normal, events).await?,
    };
    tx.commit().await.map(|()| receipts)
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
        Ok(Receipt { duplicate: true, progress: progress.clone() })
    });
    receipts.collect()
}
