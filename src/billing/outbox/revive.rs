//! Sending again: a retry that has fallen due or lost its job, a requeue, and the replay of a time range.

use std::{collections::HashSet, ops::Range};

use hookkeeper_jobs::{
    Job,
    dead_letters::Resolution,
    failures, queue,
    types::{Retry, outbox::Deliver},
};
use uuid::Uuid;

use crate::{
    app::App,
    billing::{
        grouped,
        operator::{Bulk, Tally},
    },
    domain::{delivery::DeliveryId, ids::EndpointName, time::Time},
    store::{
        self, Tx, column,
        outbox::{
            deliveries::{self, Revived},
            endpoints,
            search::{self, DeliveryFilter},
            stream,
        },
        search::Scope,
    },
};

/// The endpoint's dispatcher waits while a chunk is revived.
const CHUNK: i64 = 500;

/// Puts failed deliveries back in their lanes, and returns how many. `by` names the operator who asked.
pub async fn requeue(app: &App, endpoint: &EndpointName, ids: &[DeliveryId], by: Option<&str>) -> sqlx::Result<usize> {
    let mut tx = store::begin(&app.pool).await?;
    endpoints::lock(&mut tx, endpoint).await?;
    let revived = deliveries::revive(&mut tx, ids).await?;
    hand_over(tx, endpoint, &revived, by).await
}

/// Requeues the deliveries whose retry is due and has no job. Each would hold back its lane for good.
pub async fn sweep(app: &App) -> sqlx::Result<()> {
    let overdue = deliveries::overdue(&mut store::begin_read(&app.pool).await?, CHUNK).await?;
    if overdue.is_empty() {
        return Ok(());
    }
    let mut jobless: HashSet<_> = overdue.iter().map(|(_, id)| id.to_string()).collect();
    queue::drop_those_in_hand::<Retry>(&app.pool, &mut jobless).await?;
    queue::drop_those_in_hand::<Deliver>(&app.pool, &mut jobless).await?;
    // Asking again leaves out those whose job finished in between.
    let mut stranded = deliveries::overdue(&mut store::begin_read(&app.pool).await?, CHUNK).await?;
    stranded.retain(|(_, id)| jobless.contains(&id.to_string()));
    for (endpoint, ids) in grouped(stranded) {
        let count = requeue(app, &endpoint, &ids, None).await?;
        tracing::warn!(%endpoint, count, "found deliveries whose retry had no job, and requeued them");
    }
    Ok(())
}

/// Requeues the failed deliveries that match, oldest first, so that each aggregate keeps its order.
pub async fn requeue_all(
    app: &App,
    scope: Scope<'_>,
    filter: &DeliveryFilter,
    by: &str,
    bulk: &Bulk,
) -> sqlx::Result<Tally> {
    let (mut tally, mut after) = (bulk.tally(), DeliveryId(Uuid::nil()));
    loop {
        let failed = search::failed(&mut store::begin_read(&app.pool).await?, scope, filter, after, CHUNK).await?;
        let Some(last) = failed.last() else { return Ok(tally) };
        after = last.id;
        let (matched, mut changed) = (failed.len(), 0);
        for (endpoint, ids) in grouped(failed.into_iter().map(|delivery| (delivery.endpoint, delivery.id))) {
            changed += if bulk.dry_run { ids.len() } else { requeue(app, &endpoint, &ids, Some(by)).await? };
        }
        bulk.count(&mut tally, matched, changed);
    }
}

/// Sends the endpoint, again or for the first time, the events that it wants and that occurred within `times`.
pub async fn replay(
    app: &App,
    endpoint: &EndpointName,
    times: &Range<Time>,
    by: &str,
    bulk: &Bulk,
) -> sqlx::Result<Tally> {
    let extent = stream::extent(&mut store::begin_read(&app.pool).await?, endpoint, times).await?;
    let matched = extent.count.unsigned_abs();
    if bulk.dry_run {
        return Ok(Tally { matched, changed: matched, dry_run: true });
    }
    let mut changed = 0;
    for first in (extent.first..extent.end).step_by(CHUNK as usize) {
        let mut tx = store::begin(&app.pool).await?;
        endpoints::lock(&mut tx, endpoint).await?;
        let revived = deliveries::replay(&mut tx, endpoint, first..extent.end.min(first + CHUNK), times).await?;
        changed += hand_over(tx, endpoint, &revived, Some(by)).await? as u64;
        bulk.progress.iter().for_each(|progress| progress.0(changed));
    }
    Ok(Tally { matched, changed, dry_run: false })
}

/// An operator's word also starts the count of attempts anew, and ends the endpoint's pause.
async fn hand_over(mut tx: Tx, endpoint: &EndpointName, revived: &[Revived], by: Option<&str>) -> sqlx::Result<usize> {
    if let Some(by) = by.filter(|_| !revived.is_empty()) {
        let how = Resolution::Requeued { by: by.to_owned() };
        failures::resolve(&mut tx, Deliver::TYPE, &column(revived, |it| it.id.to_string()), &how).await?;
        endpoints::resume(&mut tx, endpoint).await?;
    }
    deliveries::promote(&mut tx, endpoint, &column(revived, |it| it.lane)).await?;
    endpoints::wake(&mut tx).await?;
    tx.commit().await?;
    Ok(revived.len())
}
