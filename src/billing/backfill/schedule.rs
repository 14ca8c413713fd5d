//! Looks for missed events unasked, for each provider with `backfill_every`.

use std::collections::HashSet;

use chrono::{TimeDelta, Utc};
use hookkeeper_jobs::{Priority, queue, types::Backfill};

use super::{BackfillError, Walker};
use crate::{
    app::App,
    store::{
        self,
        backfill::{Purpose, Walk},
    },
};

/// How far back the first walk goes: as long as the providers retry a webhook.
const FIRST_REACH: TimeDelta = TimeDelta::days(3);
/// Allows for an event that is listed late, and for clocks that differ.
pub const OVERLAP: TimeDelta = TimeDelta::minutes(10);

/// Enqueues a job for each provider whose turn has come and that has none.
pub async fn enqueue_due(app: &App) -> sqlx::Result<()> {
    let config = app.config();
    for (name, provider) in &config.providers {
        let Some(every) = provider.adapter.history().and_then(|history| history.terms().every) else { continue };
        let mut idle = HashSet::from([name.to_string()]);
        queue::drop_those_in_hand::<Backfill>(&app.pool, &mut idle).await?;
        let mut tx = store::begin(&app.pool).await?;
        if !idle.is_empty() && store::backfill::claim_turn(&mut tx, name, every).await? {
            let job = Backfill { service: provider.service.to_string(), provider: name.to_string() };
            queue::enqueue(&mut tx, Priority::Background, &[job]).await?;
        }
        tx.commit().await?;
    }
    Ok(())
}

/// The walk that is under way, or else one that begins where the last ended, however long ago.
pub async fn next_walk(walker: &Walker) -> Result<Walk, BackfillError> {
    let since = match walker.last_walk(Purpose::Schedule).await? {
        Some(walk) if walk.list.is_some() => return Ok(walker.take_over(walk).await?),
        Some(walk) => walk.since.max(walk.started_at - OVERLAP),
        None => {
            // Events from before an import would announce what it loaded quietly.
            let import = walker.last_walk(Purpose::Import).await?;
            import.iter().map(|import| import.started_at).fold(Utc::now() - FIRST_REACH, Ord::max)
        }
    };
    walker.start(Purpose::Schedule, since).await
}
