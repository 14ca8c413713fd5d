//! Stores events, and enqueues their job in the same transaction.

use std::collections::BTreeSet;

use hookkeeper_jobs::{Priority, queue, types::Apply};

use super::grouped;
use crate::store::{
    self, Tx,
    events::{EventStatus, Progress},
    intake::NewEvent,
};

#[derive(Debug, Clone)]
pub struct Receipt {
    pub duplicate: bool,
    /// The event as it stood when it was stored or found.
    pub progress: Progress,
}

/// Gives a receipt for each event, in order. A redelivered hint or failure is tried again.
pub async fn accept(tx: &mut Tx, priority: Priority, events: &[&NewEvent]) -> sqlx::Result<Vec<Receipt>> {
    let inserted = store::intake::insert(tx, events).await?;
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

    let new =
        events.iter().filter(|event| inserted.contains(&event.id)).map(|event| (event.service.clone(), event.id.0));
    let jobs: Vec<_> = grouped(new.chain(again))
        .into_iter()
        .map(|(service, events)| Apply { service: service.to_string(), events })
        .collect();
    queue::enqueue(tx, priority, &jobs).await?;

    let receipts = events.iter().map(|event| {
        if inserted.contains(&event.id) {
            let progress = Progress {
                id: event.id,
                status: EventStatus::Received,
                attempts: 0,
                error_code: None,
                error_message: None,
            };
            return Ok(Receipt { duplicate: false, progress });
        }
        let (_, progress) = known.get(&event.key).ok_or(sqlx::Error::RowNotFound)?;
        Ok(Receipt { duplicate: true, progress: progress.clone() })
    });
    receipts.collect()
}
