//! Notices to people. Each sums up a stretch of the outbox, and is then an outbox event itself, so it
//! is delivered, retried and kept like any other.

use futures_util::TryStreamExt;
use uuid::Uuid;

use crate::{
    app::App,
    billing::grouped,
    config::notices::Channel,
    domain::{
        ids::{EndpointName, ServiceName},
        notice::{Digest, NOTICE_WRITTEN, Topic},
        outbox::{Message, aggregate},
    },
    store::{
        self, Tx, column,
        outbox::{
            notices,
            stream::{self, Selection},
        },
    },
};

/// Puts new dead letters in the outbox, if any channel listens for them.
pub async fn dead_letters_filed(app: &App, tx: &mut Tx, letters: &[Uuid]) -> sqlx::Result<()> {
    let is_heard = app.config().outbox.channels().any(|(_, channel)| channel.topics.contains(&Topic::DeadLetter));
    let Some(first) = letters.first().filter(|_| is_heard) else { return Ok(()) };
    let now = store::clock::now(&mut **tx).await?;
    for (service, causes) in grouped(notices::causes(tx, letters).await?) {
        let messages = column(&causes, |cause| Message::new(Topic::DeadLetter, aggregate::DEAD_LETTER, first, cause));
        store::outbox::append(tx, &service, now, &messages).await?;
    }
    Ok(())
}

/// A notice is due once its first event has waited for `gather`, and the notice before is `interval` old.
pub async fn write_if_due(app: &App, name: &EndpointName, channel: &Channel) -> sqlx::Result<()> {
    let mut tx = store::begin(&app.pool).await?;
    let Some(cursor) = notices::lock(&mut tx, name).await? else { return Ok(()) };
    if cursor.noticed_at.is_some_and(|last| cursor.now < last + channel.interval) {
        return Ok(());
    }
    let topics = column(&channel.topics, |topic| topic.as_str());
    let first_only = Selection {
        scope: channel.service.as_ref(),
        positions: cursor.position + 1..cursor.head + 1,
        event_types: Some(&topics),
        without_aggregates: &[],
        limit: 1,
    };
    let first = stream::read(&mut tx, &first_only).try_next().await?;
    if first.as_ref().is_none_or(|first| cursor.now < first.created_at + channel.gather) {
        notices::advance(&mut tx, name, first.map_or(cursor.head, |first| first.position - 1), false).await?;
        return tx.commit().await;
    }

    let mut digest = Digest::default();
    let mut entries = stream::read(&mut tx, &Selection { limit: i64::MAX, ..first_only });
    while let Some(entry) = entries.try_next().await? {
        digest.add(&entry.event);
    }
    drop(entries);
    let notice = digest.finish().map(|notice| Message::new(NOTICE_WRITTEN, aggregate::NOTICE, name, &notice));
    notices::advance(&mut tx, name, cursor.head, true).await?;
    let now = store::clock::now(&mut *tx).await?;
    store::outbox::append(&mut tx, &ServiceName::default(), now, notice.as_slice()).await?;
    tx.commit().await
}
