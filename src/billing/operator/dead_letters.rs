//! Requeueing and discarding dead letters, of any job type.

use hookkeeper_jobs::{
    Priority,
    dead_letters::{self, Resolution},
};

use super::{
    Bulk, Tally,
    events::{self, Requeue},
};
use crate::{
    app::App,
    billing::grouped,
    store::{
        self,
        search::{
            self, Scope, Window,
            dead_letters::{DeadLetter, DeadLetterFilter},
        },
    },
};

/// Requeues or discards those of the letters that are open, and returns how many.
///
/// A letter about an event goes the way of its event. Any other is requeued as the job that it holds.
pub async fn resolve(app: &App, letters: &[DeadLetter], how: &Resolution, priority: Priority) -> sqlx::Result<usize> {
    let (mut about_events, mut others) = (Vec::new(), Vec::new());
    for letter in letters.iter().filter(|letter| letter.resolution.is_none()) {
        match letter.service.as_ref().zip(letter.event) {
            Some(event) => about_events.push(event),
            None => others.push(letter.id.0),
        }
    }
    let mut resolved = 0;
    for (service, ids) in grouped(about_events) {
        resolved += match how {
            Resolution::Requeued { by } => {
                events::requeue(app, service, &ids, &Requeue { by, priority, ignored_too: false }).await?
            }
            Resolution::Discarded { by, reason } => events::discard(app, service, &ids, by, reason).await?,
            Resolution::Accepted { .. } | Resolution::Succeeded => 0,
        };
    }
    if !others.is_empty() {
        let mut tx = store::begin(&app.pool).await?;
        resolved += dead_letters::resolve(&mut tx, &others, how, priority).await?;
        tx.commit().await?;
    }
    Ok(resolved)
}

pub async fn resolve_all(
    app: &App,
    scope: Scope<'_>,
    filter: &DeadLetterFilter,
    how: &Resolution,
    bulk: &Bulk,
) -> sqlx::Result<Tally> {
    let (mut tally, mut window) = (bulk.tally(), Window::first(bulk.chunk()));
    loop {
        let matched =
            search::dead_letters::list(&mut store::begin_read(&app.pool).await?, scope, filter, window).await?;
        let Some(last) = matched.last() else { return Ok(tally) };
        window.before = Some(last.id.0);
        let changed = match bulk.dry_run {
            true => matched.iter().filter(|letter| letter.resolution.is_none()).count(),
            false => resolve(app, &matched, how, Priority::Background).await?,
        };
        bulk.count(&mut tally, matched.len(), changed);
    }
}
