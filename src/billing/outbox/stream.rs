//! What an application does with the outbox itself: pull events, and publish its own.

use futures_util::TryStreamExt;

use crate::{
    app::App,
    domain::{
        delivery::{Envelope, RawJson},
        ids::ServiceName,
        notice::{NOTICE_WRITTEN, Topic},
        outbox::{EventName, Message, PROVIDER_EVENT_RECEIVED, aggregate},
    },
    store::{
        self,
        outbox::stream::{self, Selection},
        search::Scope,
    },
};

/// A page ends early once its payloads reach this.
const MAX_PAGE_BYTES: usize = 4 << 20;

#[derive(Debug, thiserror::Error)]
pub enum PullError {
    #[error(
        "events after this cursor have moved to the archive; read the current state, and start again with no cursor"
    )]
    Expired,
    #[error("this cursor is past the end of the outbox, so it is not from this database")]
    Unknown,
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

pub struct Pulled {
    pub events: Vec<Envelope>,
    pub cursor: i64,
    pub has_more: bool,
}

/// The events after `cursor`, oldest first. With none, those after the archive.
pub async fn pull(
    app: &App,
    scope: Scope<'_>,
    cursor: Option<i64>,
    limit: usize,
    with_provider_events: bool,
) -> Result<Pulled, PullError> {
    let mut tx = store::begin_read(&app.pool).await?;
    let bounds = stream::bounds(&mut tx, scope).await?;
    let after = cursor.unwrap_or(bounds.archived);
    if after > bounds.head {
        return Err(PullError::Unknown);
    }
    let selection = Selection {
        scope,
        positions: after + 1..bounds.head + 1,
        event_types: None,
        without_aggregates: if with_provider_events { &aggregate::INTERNAL } else { &aggregate::RESERVED },
        limit: limit as i64 + 1,
    };
    let (mut pulled, mut bytes) = (Pulled { events: Vec::new(), cursor: bounds.head, has_more: false }, 0);
    let mut entries = stream::read(&mut tx, &selection);
    while let Some(entry) = entries.try_next().await? {
        if pulled.events.len() == limit || bytes >= MAX_PAGE_BYTES {
            (pulled.cursor, pulled.has_more) = (entry.position - 1, true);
            break;
        }
        bytes += entry.event.payload.0.get().len();
        pulled.events.push(entry.event);
    }
    drop(entries);
    // Asked after the read, so that what was archived during it is noticed too.
    if cursor.is_some() && stream::bounds(&mut tx, scope).await?.archived > after {
        return Err(PullError::Expired);
    }
    Ok(pulled)
}

#[derive(Debug, thiserror::Error)]
pub enum PublishError {
    #[error("{0} is a built-in event, which only the gateway publishes")]
    ReservedEvent(&'static str),
    #[error("the aggregate type {0} is the gateway's own")]
    ReservedAggregate(String),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

pub async fn publish(app: &App, service: ServiceName, message: Message) -> Result<Envelope, PublishError> {
    let others = [PROVIDER_EVENT_RECEIVED, NOTICE_WRITTEN, Topic::DeadLetter.as_str()];
    let mut built_in = EventName::ALL.iter().map(|name| name.as_str()).chain(others);
    if let Some(name) = built_in.find(|name| name.eq_ignore_ascii_case(&message.event_type)) {
        return Err(PublishError::ReservedEvent(name));
    }
    if aggregate::RESERVED.contains(&message.aggregate_type.as_str()) {
        return Err(PublishError::ReservedAggregate(message.aggregate_type));
    }
    let mut tx = store::begin(&app.pool).await?;
    let occurred_at = store::clock::now(&mut *tx).await?;
    let mut appended = store::outbox::append(&mut tx, &service, occurred_at, std::slice::from_ref(&message)).await?;
    tx.commit().await?;
    let (id, sequence) = appended.pop().ok_or(sqlx::Error::RowNotFound)?;
    let Message { event_type, aggregate_type, aggregate_id, payload } = message;
    Ok(Envelope {
        id,
        event_type,
        aggregate_type,
        aggregate_id,
        sequence,
        occurred_at,
        service,
        payload: RawJson(payload),
    })
}
