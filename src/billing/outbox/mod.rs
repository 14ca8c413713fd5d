//! The outbox and its deliveries.
//!
//! A writer only appends events and, if an endpoint sleeps, enqueues its dispatcher. The dispatcher
//! makes the deliveries, so neither a slow endpoint nor many of them cost the ledger anything.

pub mod dispatch;
pub mod notices;
pub mod revive;
mod send;
pub mod stream;
mod turn;

use serde_json::{Value, value::RawValue};

use super::{books::Books, reading::ReadEvent};
use crate::{
    app::App,
    config::Config,
    domain::outbox::{Message, PROVIDER_EVENT_RECEIVED, aggregate},
    providers::{self, Reading},
    store::{
        self, Tx,
        outbox::{endpoints, stream::unforwarded},
    },
};

/// Makes the database agree with the configured endpoints and channels.
pub async fn adopt_config(tx: &mut Tx, config: &Config) -> sqlx::Result<()> {
    for (name, endpoint) in &config.outbox.endpoints {
        if let Some(filter) = endpoint.filter() {
            endpoints::save(tx, name, Some(&filter.service), &filter.events, &filter.providers).await?;
        } else {
            endpoints::save(tx, name, None, &[], &[]).await?;
            store::outbox::notices::start(tx, name).await?;
        }
    }
    wake_configured(tx, config).await
}

/// Writes the notices that are due, and wakes each endpoint whose dispatcher died or whose call was missed.
pub async fn tend(app: &App) -> sqlx::Result<()> {
    let config = app.config();
    for (name, channel) in config.outbox.channels() {
        notices::write_if_due(app, name, channel).await?;
    }
    let mut tx = store::begin(&app.pool).await?;
    wake_configured(&mut tx, &config).await?;
    tx.commit().await
}

/// Replicas disagree on the endpoints while a change is rolled out, so each says its list again and again.
async fn wake_configured(tx: &mut Tx, config: &Config) -> sqlx::Result<()> {
    endpoints::mark_configured(tx, &config.outbox.endpoints.keys().collect::<Vec<_>>()).await?;
    endpoints::wake(tx).await
}

/// Publishes, once, each verified event of the batch whose provider an endpoint has opted in to.
/// An event of the wrong mode is held back: the application would take it for real.
pub async fn forward(app: &App, books: &mut Books, events: &[ReadEvent]) -> sqlx::Result<()> {
    let config = app.config();
    let is_wanted = |read: &&ReadEvent| {
        config.outbox.forwards(&read.event.provider)
            && !matches!(read.reading, Err(_) | Ok(Reading::Ignored { code: "wrong_mode", .. }))
    };
    let ids: Vec<_> = events.iter().filter(is_wanted).map(|read| read.event.id).collect();
    if ids.is_empty() {
        return Ok(());
    }
    for event in unforwarded(&mut books.tx, &ids, quote).await? {
        let id = format!("{}:{}", event.provider, event.event_id);
        books.messages.push(Message::new(PROVIDER_EVENT_RECEIVED, aggregate::PROVIDER_EVENT, id, &event));
    }
    Ok(())
}

/// JSON as it is, and any other text as a string.
fn quote(body: &[u8]) -> Option<Box<RawValue>> {
    let body = crate::text::without_mark(body);
    // Parsing in full limits the nesting to what PostgreSQL and the receiver can follow.
    let json = providers::json::parse::<Value>(&body).ok().and_then(|_| serde_json::from_slice(&body).ok());
    json.or_else(|| serde_json::value::to_raw_value(std::str::from_utf8(&body).ok()?).ok())
}
