//! Walks a provider's lists into the intake, as if each entry had come as a webhook.

pub mod order;
pub mod schedule;

use std::sync::Arc;

use bytes::Bytes;
use chrono::Utc;
use hookkeeper_jobs::Priority;
use tokio::time::Instant;
use uuid::Uuid;

use super::intake;
use crate::{
    app::App,
    config::ConfiguredProvider,
    domain::{
        ids::{ProviderName, ServiceName, new_id},
        time::Time,
    },
    providers::{
        Provider, Reading, Request, Stored, Unreadable,
        backfill::{History, List, Page, PageError, Query, Terms},
    },
    store::{
        self,
        backfill::{Purpose, Walk},
        column,
        intake::NewEvent,
    },
};

#[derive(Debug, thiserror::Error)]
pub enum BackfillError {
    #[error("provider {0} has no list of events to read; that takes kind stripe or paddle, and an `api_key`")]
    NoHistory(ProviderName),
    #[error("provider {0} has nothing to import; only kind stripe has")]
    NoImport(ProviderName),
    #[error("another process has taken this backfill over")]
    TakenOver,
    #[error(transparent)]
    Page(#[from] PageError),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// One provider's lists, read no faster than its terms allow.
pub struct Walker {
    app: App,
    name: ProviderName,
    service: ServiceName,
    adapter: Arc<dyn Provider>,
    pub terms: Terms,
    next_request_at: Instant,
}

impl Walker {
    pub fn new(app: &App, name: &ProviderName, provider: &ConfiguredProvider) -> Result<Self, BackfillError> {
        Ok(Self {
            app: app.clone(),
            name: name.clone(),
            service: provider.service.clone(),
            adapter: provider.adapter.clone(),
            terms: history(name, &*provider.adapter)?.terms(),
            next_request_at: Instant::now(),
        })
    }

    pub fn lists(&self, purpose: Purpose) -> &'static [List] {
        if purpose == Purpose::Import { self.terms.import } else { &[List::Events] }
    }

    pub async fn last_walk(&self, purpose: Purpose) -> sqlx::Result<Option<Walk>> {
        let mut tx = store::begin(&self.app.pool).await?;
        let walk = store::backfill::load(&mut tx, &self.name, purpose).await?;
        tx.commit().await.map(|()| walk)
    }

    /// Starts a walk in place of the last one.
    pub async fn start(&self, purpose: Purpose, since: Time) -> Result<Walk, BackfillError> {
        let first = self.lists(purpose).first().ok_or_else(|| BackfillError::NoImport(self.name.clone()))?;
        let (provider, list, started_at) = (self.name.clone(), Some(*first), Utc::now());
        let walk =
            Walk { provider, purpose, owner: Uuid::nil(), since, started_at, list, cursor: None, seen: 0, stored: 0 };
        Ok(self.take_over(walk).await?)
    }

    /// Makes `walk` ours. A process that is still on it stops at its next page.
    pub async fn take_over(&self, walk: Walk) -> sqlx::Result<Walk> {
        let walk = Walk { owner: Uuid::new_v4(), ..walk };
        let mut tx = store::begin(&self.app.pool).await?;
        store::backfill::save(&mut tx, &walk).await?;
        tx.commit().await.map(|()| walk)
    }

    /// Stores the next page and moves the walk past it, or does neither. Returns how far back it has come.
    pub async fn step(&mut self, walk: &mut Walk) -> Result<Option<Time>, BackfillError> {
        let Some(list) = walk.list else { return Ok(None) };
        let Page { bodies, next, reached } = self.fetch(walk, list).await?;
        let mut after = Walk { seen: walk.seen + bodies.len() as i64, cursor: next, ..walk.clone() };
        if after.cursor.is_none() {
            after.list = self.lists(walk.purpose).iter().copied().skip_while(|&each| each != list).nth(1);
        }
        let events = bodies.into_iter().map(|body| self.events_in(body)).collect::<Result<Vec<_>, _>>();
        let events = events.map_err(PageError::from)?.concat();

        let mut tx = store::begin(&self.app.pool).await?;
        if store::backfill::load(&mut tx, &self.name, walk.purpose).await?.is_none_or(|now| now.owner != walk.owner) {
            return Err(BackfillError::TakenOver);
        }
        // Seeing a failed event in a list again is no reason to spend one of its attempts.
        let known = store::intake::find(&mut tx, &column(&events, |event| event.key.clone())).await?;
        let missing: Vec<_> = events.iter().filter(|event| !known.contains_key(&event.key)).collect();
        let receipts = intake::accept(&mut tx, Priority::Background, &missing).await?;
        after.stored += receipts.iter().filter(|receipt| !receipt.duplicate).count() as i64;
        store::backfill::save(&mut tx, &after).await?;
        tx.commit().await?;
        *walk = after;
        Ok(reached)
    }

    async fn fetch(&mut self, walk: &Walk, list: List) -> Result<Page, BackfillError> {
        tokio::time::sleep_until(self.next_request_at).await;
        self.next_request_at = Instant::now() + self.terms.spacing;
        let now = store::clock::now(&self.app.pool).await?;
        let query = Query { list, since: walk.since, after: walk.cursor.clone(), started_at: walk.started_at, now };
        let page = history(&self.name, &*self.adapter)?.page(query).await?;
        if page.next.is_some() && page.next == walk.cursor {
            return Err(PageError::from(Unreadable("it repeats the page before".to_owned())).into());
        }
        Ok(page)
    }

    /// A list holds every event of the account, so those of a type that we do not use are left out.
    fn events_in(&self, body: Bytes) -> Result<Vec<NewEvent>, Unreadable> {
        let request = Request { body, ..Request::default() };
        let mut events = self.adapter.identify(&request)?;
        events.retain(|event| {
            let stored = Stored {
                event_id: event.event_id.clone(),
                event_type: event.event_type.clone(),
                body: request.body.to_vec(),
                received_at: Utc::now(),
            };
            !matches!(self.adapter.read(&stored), Ok(Reading::Ignored { code: "unused_type", .. }))
        });
        let events = events.into_iter().map(|event| NewEvent {
            id: new_id(),
            received_at: Utc::now(),
            service: self.service.clone(),
            key: (self.name.clone(), event.event_id),
            event_type: event.event_type,
            request_id: "backfill".to_owned(),
            trace_id: Uuid::new_v4().simple().to_string(),
            hint: false,
            headers: "{}".to_owned(),
            body: event.sealed_body.unwrap_or_else(|| request.body.clone()),
        });
        Ok(events.collect())
    }
}

fn history<'a>(name: &ProviderName, adapter: &'a dyn Provider) -> Result<&'a dyn History, BackfillError> {
    adapter.history().ok_or_else(|| BackfillError::NoHistory(name.clone()))
}
