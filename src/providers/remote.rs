//! Calls to a provider's API.

use std::{str::FromStr, time::Duration};

use reqwest::{RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;
use url::Url;

use super::{Unreadable, json};
use crate::{
    outbound,
    setting::{Mistake, Section},
};

const MAX_REPLY: usize = 8 << 20;

/// Why a look-up gave no answer. No message holds the URL, which may hold a credential.
#[derive(Debug, thiserror::Error)]
pub enum LookupError {
    #[error("the provider could not be asked: {0}")]
    Unreachable(String),
    #[error("the provider answered {0}")]
    Status(StatusCode),
    #[error("the provider's answer cannot be read: {0}")]
    Unreadable(#[from] Unreadable),
    #[error("the provider's record does not yet show what its event says")]
    Behind,
    /// Asking again cannot help.
    #[error("{0}")]
    Refused(String),
}

/// An id from a webhook that is plain enough to be looked up.
#[derive(Debug, Clone)]
pub struct RecordId(String);

impl RecordId {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for RecordId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        let id = (is_plain && (1..=128).contains(&text.len())).then(|| Self(text.to_owned()));
        id.ok_or("must be 1 to 128 letters, digits, `-` or `_`")
    }
}

/// Where a provider's API is.
#[derive(Debug, Clone)]
pub struct Remote {
    base: Url,
    pub lookup_timeout: Duration,
}

impl Remote {
    pub fn configure(section: &mut Section, default_base: &str) -> Result<Self, Mistake> {
        let base = section.url("api_base")?.map_or_else(|| Url::parse(default_base), Ok);
        Ok(Self {
            base: base.map_err(|error| section.mistake("api_base", error))?,
            lookup_timeout: section.duration("lookup_timeout")?.unwrap_or(Duration::from_secs(10)),
        })
    }

    /// Each segment is escaped, so an id from a webhook cannot lead to another path.
    pub fn url(&self, segments: &[&str]) -> Url {
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        url
    }

    pub fn get(&self, segments: &[&str]) -> RequestBuilder {
        outbound::client().get(self.url(segments)).timeout(self.lookup_timeout)
    }
}

/// Sends a look-up and reads its JSON answer.
pub async fn fetch<T: DeserializeOwned>(request: RequestBuilder) -> Result<T, LookupError> {
    let unreachable = |error| LookupError::Unreachable(outbound::describe(error));
    let mut response = request.send().await.map_err(unreachable)?;
    if !response.status().is_success() {
        return Err(LookupError::Status(response.status()));
    }
    Ok(json::parse(&outbound::read_up_to(&mut response, MAX_REPLY).await.map_err(unreachable)?)?)
}

/// The same, with `None` for a record that the provider does not have.
pub async fn fetch_if_known<T: DeserializeOwned>(request: RequestBuilder) -> Result<Option<T>, LookupError> {
    match fetch(request).await {
        Err(LookupError::Status(StatusCode::NOT_FOUND)) => Ok(None),
        answer => answer.map(Some),
    }
}
