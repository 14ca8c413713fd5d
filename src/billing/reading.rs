//! Has each stored event read by its provider, before any lock is taken.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use futures_util::TryStreamExt;
use hookkeeper_jobs::Failure;

use crate::{
    app::App,
    config::Config,
    domain::ids::EventId,
    providers::{LookupError, Provider, Reading, Stored},
    store::{self, events::Unfinished},
};

/// The code of an event whose provider is not in the configuration, perhaps only on this replica.
pub const PROVIDER_MISSING: &str = "provider_missing";

/// A read that takes longer has lost its connection.
pub const TIME_LIMIT: Duration = Duration::from_secs(20);

#[derive(Debug, Clone)]
pub struct ReadEvent {
    /// Without its body.
    pub event: Unfinished,
    pub reading: Result<Reading, Fault>,
}

#[derive(Debug, Clone)]
pub struct Fault {
    pub failure: Failure,
    /// A retry cannot help.
    pub permanent: bool,
}

impl Fault {
    pub fn passing(code: &str, message: impl AsRef<str>) -> Self {
        Self { failure: Failure::new(code, message), permanent: false }
    }

    pub fn lasting(code: &str, message: impl AsRef<str>) -> Self {
        Self { failure: Failure::new(code, message), permanent: true }
    }
}

/// Reads those of the events that are unfinished, oldest first.
pub async fn read(app: &App, ids: &[EventId]) -> sqlx::Result<Vec<ReadEvent>> {
    store::within(TIME_LIMIT, read_unfinished(app, ids)).await
}

async fn read_unfinished(app: &App, ids: &[EventId]) -> sqlx::Result<Vec<ReadEvent>> {
    let config = app.config();
    let mut tx = store::begin(&app.pool).await?;
    let events = store::events::unfinished(&mut tx, ids).map_ok(|mut event| {
        let reading = open(&config, &mut event).and_then(|(provider, stored)| {
            match catch_unwind(AssertUnwindSafe(|| provider.read(&stored))) {
                Ok(reading) => reading.map_err(|error| Fault::lasting("unreadable", error.0)),
                Err(panic) => Err(Fault { failure: Failure::from_panic(&*panic), permanent: true }),
            }
        });
        ReadEvent { event, reading }
    });
    let mut events: Vec<_> = events.try_collect().await?;
    tx.commit().await?;
    events.sort_by_key(|read| read.event.id);
    Ok(events)
}

/// Reads one event with its provider's help, holding no connection meanwhile. `None` if it is finished.
pub async fn look_up(app: &App, id: EventId) -> sqlx::Result<Option<ReadEvent>> {
    let config = app.config();
    let mut tx = store::begin(&app.pool).await?;
    let mut events: Vec<_> = store::events::unfinished(&mut tx, &[id]).try_collect().await?;
    tx.commit().await?;
    let Some(mut event) = events.pop() else { return Ok(None) };
    let reading = match open(&config, &mut event) {
        Ok((provider, stored)) => match provider.look_up(&stored).await {
            Ok(Reading::Partial(facts)) => Ok(Reading::Facts(facts)),
            Ok(reading) => Ok(reading),
            Err(error @ LookupError::Refused(_)) => Err(Fault::lasting("lookup_failed", error.to_string())),
            Err(error) => Err(Fault::passing("lookup_failed", error.to_string())),
        },
        Err(fault) => Err(fault),
    };
    Ok(Some(ReadEvent { event, reading }))
}

fn open<'a>(config: &'a Config, event: &mut Unfinished) -> Result<(&'a dyn Provider, Stored), Fault> {
    let body = event
        .body
        .take()
        .ok_or_else(|| Fault::lasting("body_removed", "the body is older than the retention period"))?;
    let missing =
        || Fault::passing(PROVIDER_MISSING, format!("there is no provider {} in the configuration", event.provider));
    let provider = config.providers.get(&event.provider).ok_or_else(missing)?;
    let stored = Stored {
        event_id: event.event_id.clone(),
        event_type: event.event_type.clone(),
        body,
        received_at: event.sandbox_at.unwrap_or(event.received_at),
    };
    Ok((&*provider.adapter, stored))
}
