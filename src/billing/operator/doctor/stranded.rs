//! Finds unfinished events that nothing will ever come back to.

use std::collections::HashSet;

use futures_util::{StreamExt, TryStreamExt, stream};
use sqlx::PgPool;

use crate::{
    billing::upkeep::drop_events_in_hand,
    domain::ids::EventId,
    store::operator::{
        checks::{Finding, Findings},
        records::events_due,
    },
};

const PAGE: i64 = 100_000;

pub fn events(pool: &PgPool) -> Findings<'_> {
    let finding = |id| Finding { subject: format!("event {id}"), problem: "is unfinished, and has no job".to_owned() };
    let pages = stream::try_unfold(EventId(uuid::Uuid::nil()), move |after| page(pool, after));
    pages.map_ok(move |ids| stream::iter(ids).map(move |id| Ok(finding(id)))).try_flatten().boxed()
}

/// The stranded events of one page, and where the next page begins.
///
/// The events are read again after the queues, so one whose job finished meanwhile is not taken for stranded.
async fn page(pool: &PgPool, after: EventId) -> sqlx::Result<Option<(Vec<EventId>, EventId)>> {
    let due = events_due(pool, after, PAGE).await?;
    let Some(&(last, _)) = due.last() else { return Ok(None) };
    let mut jobless: HashSet<_> = due.iter().map(|(id, _)| id.to_string()).collect();
    drop_events_in_hand(pool, &mut jobless).await?;
    let mut stranded = if jobless.is_empty() { Vec::new() } else { events_due(pool, after, PAGE).await? };
    stranded.retain(|event| due.binary_search(event).is_ok() && jobless.contains(&event.0.to_string()));
    Ok(Some((stranded.into_iter().map(|(id, _)| id).collect(), last)))
}
