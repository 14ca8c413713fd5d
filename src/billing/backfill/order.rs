//! Keeps an import's lists in their order, though jobs run in none. An invoice that overtook its customer or its
//! refund would announce access under a provisional name, or access that is gone.

use std::collections::BTreeMap;

use crate::{
    app::App,
    billing::{
        apply::apply,
        reading::{self, ReadEvent},
    },
    domain::ids::ServiceName,
    providers::backfill::IMPORT_PREFIX,
    store,
};

const PAGE: i64 = 256;

/// Applies the imported events that `batch`, which is oldest first, would overtake. Their own jobs then find them
/// finished, or give those that failed another try.
pub async fn apply_earlier_lists(app: &App, service: &ServiceName, batch: &[ReadEvent]) -> sqlx::Result<()> {
    let events = batch.iter().map(|read| &read.event);
    let imported = events.filter(|event| event.event_id.as_str().starts_with(IMPORT_PREFIX));
    let newest: BTreeMap<_, _> = imported.map(|event| (&event.provider, event)).collect();
    for event in newest.into_values() {
        let mut after = None;
        loop {
            let page = store::backfill::waiting_in_earlier_lists(&app.pool, service, event, after, PAGE);
            let ids = store::within(reading::TIME_LIMIT, page).await?;
            let Some(&last) = ids.last() else { break };
            after = Some(last);
            apply(app, service, &reading::read(app, &ids).await?).await?;
        }
    }
    Ok(())
}
