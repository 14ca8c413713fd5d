//! Looks up how far events have come, for senders that wait. However many wait, they share one connection.

use std::{collections::HashMap, time::Duration};

use sqlx::PgPool;

use crate::{
    batch::{Batcher, Limits},
    domain::ids::EventId,
    store::{self, column, events::Progress},
};

/// A look that takes longer has lost its connection.
const TIME_LIMIT: Duration = Duration::from_secs(3);
const LIMITS: Limits = Limits { waiting: 4096, weight: 1024, lanes: 1 };

pub struct Watch(Batcher<Vec<EventId>, Vec<Progress>>);

impl Watch {
    pub fn new(pool: PgPool) -> Self {
        Self(Batcher::new(LIMITS, || Duration::ZERO, move |asked| look(pool.clone(), asked)))
    }

    /// Leaves out the events that cannot be looked up just now.
    pub async fn progress(&self, events: Vec<EventId>) -> Vec<Progress> {
        let weight = events.len();
        self.0.submit(events, weight).await.unwrap_or_default()
    }
}

async fn look(pool: PgPool, asked: Vec<Vec<EventId>>) -> Vec<Vec<Progress>> {
    let found = store::within(TIME_LIMIT, store::events::progress(&pool, &asked.concat())).await.unwrap_or_default();
    let found: HashMap<_, _> = found.into_iter().map(|progress| (progress.id, progress)).collect();
    column(&asked, |events| events.iter().filter_map(|id| found.get(id).cloned()).collect())
}
