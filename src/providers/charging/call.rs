//! One request to a provider, and how it ended.

use reqwest::{RequestBuilder, StatusCode, header::HeaderMap};
use serde_json::Value;

use crate::{
    domain::words,
    outbound,
    providers::{LookupError, Unreadable, json},
    setting::Secret,
};

const MAX_REPLY: usize = 1 << 20;

words! {
    /// How a call ended that gave no answer.
    End {
        /// The provider surely did not act: refused, connect timeout, throttled, or an open circuit.
        NotSent = "not_sent",
        /// The provider refused the request itself, as it does for a bad API key.
        OurFault = "our_fault",
        /// It may have acted: read timeout, reset, 5xx.
        Unknown = "unknown",
    }
}

/// No message holds the URL, which may hold a billing key.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct CallError {
    pub end: End,
    pub message: String,
    /// Whether another try at once may help.
    pub retry: bool,
    /// False if the fault lies in this request, so that it says nothing of how others would fare.
    pub bodes_ill: bool,
}

impl CallError {
    pub fn new(end: End, message: impl Into<String>) -> Self {
        Self { end, message: message.into(), retry: end != End::OurFault, bodes_ill: true }
    }

    /// For a provider's error reply. Of our own faults, only a refusal of access is sure to be every request's.
    pub fn replied(status: StatusCode, end: End, message: &str) -> Self {
        let denied = matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
        Self { bodes_ill: end != End::OurFault || denied, ..Self::new(end, message.trim()) }
    }

    pub fn without_retry(self) -> Self {
        Self { retry: false, ..self }
    }
}

impl From<reqwest::Error> for CallError {
    fn from(error: reqwest::Error) -> Self {
        let end = if error.is_connect() || error.is_builder() { End::NotSent } else { End::Unknown };
        // After a read timeout the provider is most likely still at work on the first request.
        let retry = error.is_connect() || !error.is_timeout();
        Self { retry, ..Self::new(end, outbound::describe(error)) }
    }
}

impl From<Unreadable> for CallError {
    fn from(error: Unreadable) -> Self {
        Self::new(End::Unknown, format!("the provider's answer cannot be read: {error}")).without_retry()
    }
}

impl From<CallError> for LookupError {
    fn from(error: CallError) -> Self {
        Self::Unreachable(error.message)
    }
}

pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    /// Null unless the body is JSON.
    pub body: Value,
}

impl Reply {
    /// The text at a JSON pointer, or none.
    pub fn text(&self, pointer: &str) -> Option<&str> {
        self.body.pointer(pointer).and_then(Value::as_str).filter(|text| !text.is_empty())
    }

    /// The same, for an error's text, in which a provider may quote the billing key.
    pub fn text_without(&self, pointer: &str, key: Option<&Secret>) -> String {
        let text = self.text(pointer).unwrap_or_default();
        let Some(key) = key.map(Secret::expose) else { return text.to_owned() };
        let escaped: String = url::form_urlencoded::byte_serialize(key.as_bytes()).collect();
        [key, &escaped, &key.replace('/', "%2F")].iter().fold(text.to_owned(), |text, key| text.replace(key, "…"))
    }
}

/// Sends a request once, and reads its reply whatever the status.
pub async fn send(request: RequestBuilder) -> Result<Reply, CallError> {
    let mut response = request.send().await?;
    let body = json::parse(&outbound::read_up_to(&mut response, MAX_REPLY).await?).unwrap_or_default();
    Ok(Reply { status: response.status(), headers: std::mem::take(response.headers_mut()), body })
}
