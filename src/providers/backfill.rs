//! A provider's own lists of what has happened, read a page at a time.

use std::time::Duration;

use bytes::Bytes;
use chrono::TimeDelta;
use futures_util::future::BoxFuture;
use reqwest::{RequestBuilder, StatusCode, header::RETRY_AFTER};
use serde::de::DeserializeOwned;

use super::Unreadable;
use crate::{
    domain::{ids::ExternalId, time::Time, words},
    outbound,
    setting::{Mistake, Section},
};

/// Begins the id of each event that an import makes.
pub const IMPORT_PREFIX: &str = "import:";

const MAX_PAGE_BYTES: usize = 64 << 20;
const PAGE_TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_PAUSE: Duration = Duration::from_hours(1);

pub trait History: Send + Sync {
    fn terms(&self) -> Terms;

    /// The entries after the cursor, newest first.
    fn page(&self, query: Query) -> BoxFuture<'_, Result<Page, PageError>>;
}

#[derive(Debug, Clone, Copy)]
pub struct Terms {
    /// How long the provider keeps an event.
    pub retention: TimeDelta,
    /// The least time between two requests, which leaves most of the rate limit to the application.
    pub spacing: Duration,
    /// The lists that make up an import, in order. Empty if the provider has none.
    pub import: &'static [List],
    /// How often to look for missed events unasked.
    pub every: Option<Duration>,
}

/// Reads `backfill_every`.
pub fn schedule(section: &mut Section, has_api_key: bool) -> Result<Option<Duration>, Mistake> {
    const KEY: &str = "backfill_every";
    match section.duration(KEY)? {
        Some(_) if !has_api_key => Err(section.mistake(KEY, "needs an `api_key`, with which to list the events")),
        Some(every) if every < Duration::from_secs(1) || every > Duration::from_hours(7 * 24) => {
            Err(section.mistake(KEY, "must be from 1s to 7d; leave it out to have no schedule"))
        }
        every => Ok(every),
    }
}

words! {
    List {
        Events = "events",
        Customers = "customers",
        Subscriptions = "subscriptions",
        Refunds = "refunds",
        Disputes = "disputes",
        Invoices = "invoices",
    }
}

#[derive(Debug, Clone)]
pub struct Query {
    pub list: List,
    pub since: Time,
    pub after: Option<ExternalId>,
    /// When the walk began, which tells one import from another.
    pub started_at: Time,
    /// Business time just before the request.
    pub now: Time,
}

#[derive(Debug, Default)]
pub struct Page {
    /// Each in the form of a webhook's body.
    pub bodies: Vec<Bytes>,
    /// The cursor, unless this is the last page.
    pub next: Option<ExternalId>,
    /// The time of the oldest entry.
    pub reached: Option<Time>,
}

/// No message quotes the provider's answer, which may repeat a part of the key.
#[derive(Debug, thiserror::Error)]
pub enum PageError {
    /// With the pause that the provider asked for.
    #[error("the provider's rate limit is used up")]
    Throttled(Option<Duration>),
    #[error("the provider could not be asked: {0}")]
    Unavailable(String),
    #[error("the provider answered {0}; check that `api_key` is right and may read this list")]
    Denied(StatusCode),
    #[error("the provider answered {0}")]
    Refused(StatusCode),
    #[error("the provider's answer cannot be read: {0}")]
    Unreadable(#[from] Unreadable),
}

/// Sends the request for a page. Entries that `T` takes as raw values keep their bytes.
pub async fn fetch_page<T: DeserializeOwned>(request: RequestBuilder) -> Result<T, PageError> {
    let unavailable = |error| PageError::Unavailable(outbound::describe(error));
    let mut response = request.timeout(PAGE_TIMEOUT).send().await.map_err(unavailable)?;
    match response.status() {
        StatusCode::TOO_MANY_REQUESTS => {
            let seconds = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
            Err(PageError::Throttled(seconds.map(|seconds| Duration::from_secs(seconds).min(LONGEST_PAUSE))))
        }
        status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => Err(PageError::Denied(status)),
        status if status.is_server_error() => Err(PageError::Unavailable(format!("it answered {status}"))),
        status if !status.is_success() => Err(PageError::Refused(status)),
        _ => {
            let body = outbound::read_up_to(&mut response, MAX_PAGE_BYTES).await.map_err(unavailable)?;
            serde_json::from_slice(&body).map_err(|error| {
                Unreadable(format!("it is not a list, at line {} column {}", error.line(), error.column())).into()
            })
        }
    }
}
