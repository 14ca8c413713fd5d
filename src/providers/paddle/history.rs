//! Paddle's event list.

use std::time::Duration;

use chrono::TimeDelta;
use futures_util::future::BoxFuture;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::{
    domain::{ids::ExternalId, time::Instant},
    providers::{
        Mode,
        backfill::{self, History, Page, PageError, Query, Terms, fetch_page},
        json,
        remote::Remote,
    },
    setting::{Mistake, Secret, Section},
};

pub struct EventList {
    remote: Remote,
    key: Secret,
    every: Option<Duration>,
}

#[derive(Deserialize)]
struct RawList {
    data: Vec<Box<RawValue>>,
    meta: Meta,
}

#[derive(Deserialize)]
struct Meta {
    pagination: Pagination,
}

/// Its `next` is not followed, so the key goes only where the configuration says.
#[derive(Deserialize)]
struct Pagination {
    has_more: bool,
}

#[derive(Deserialize)]
struct Entry {
    event_id: ExternalId,
    occurred_at: Instant,
}

impl EventList {
    /// `None` without an `api_key`.
    pub fn configure(section: &mut Section, mode: Mode) -> Result<Option<Self>, Mistake> {
        let base = if mode == Mode::Live { "https://api.paddle.com" } else { "https://sandbox-api.paddle.com" };
        let (remote, key) = (Remote::configure(section, base)?, section.secret("api_key")?);
        let every = backfill::schedule(section, key.is_some())?;
        Ok(key.map(|key| Self { remote, key, every }))
    }
}

impl History for EventList {
    fn terms(&self) -> Terms {
        Terms { retention: TimeDelta::days(90), spacing: Duration::from_millis(500), import: &[], every: self.every }
    }

    /// The list has no filter by time. It is in order of id, which follows time only closely, so it
    /// is read until a page's last entry is too old.
    fn page(&self, query: Query) -> BoxFuture<'_, Result<Page, PageError>> {
        Box::pin(async move {
            let mut parameters = vec![("order_by", "id[DESC]"), ("per_page", "200")];
            parameters.extend(query.after.as_ref().map(|id| ("after", id.as_str())));
            let request = self.remote.get(&["events"]).bearer_auth(self.key.expose()).header("paddle-version", "1");
            let list: RawList = fetch_page(request.query(&parameters)).await?;

            let mut page = Page::default();
            for event in &list.data {
                let Entry { event_id, occurred_at: Instant(at) } = json::parse(event.get().as_bytes())?;
                let wanted = at >= query.since;
                page.bodies.extend(wanted.then(|| event.get().to_owned().into()));
                (page.next, page.reached) = ((wanted && list.meta.pagination.has_more).then_some(event_id), Some(at));
            }
            Ok(page)
        })
    }
}
