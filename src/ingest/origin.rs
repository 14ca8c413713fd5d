//! What is kept of a request besides its body.

use std::collections::BTreeMap;

use axum::http::{HeaderMap, HeaderName};
use uuid::Uuid;

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// The ids that join our logs to those of a proxy or a sender. Each is made up if the request has none.
pub struct Origin {
    pub request_id: String,
    pub trace_id: String,
}

impl Origin {
    pub fn of(headers: &HeaderMap) -> Self {
        let header = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
        let is_plain = |id: &&str| {
            (1..=128).contains(&id.len())
                && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:".contains(&byte))
        };
        let is_trace = |id: &&str| id.len() == 32 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        let fresh = Uuid::new_v4().simple().to_string();
        Self {
            request_id: header(REQUEST_ID.as_str()).filter(is_plain).unwrap_or(&fresh).to_owned(),
            trace_id: header("traceparent")
                .and_then(|parent| parent.split('-').nth(1))
                .filter(is_trace)
                .map_or(fresh, str::to_owned),
        }
    }
}

/// As JSON, the headers that say who sent an event and how it was signed. None of them is a credential.
pub fn useful_headers(headers: &HeaderMap) -> String {
    const WHOLE: [&str; 3] = ["content-type", "user-agent", "x-forwarded-for"];
    const PARTS: [&str; 6] = ["signature", "webhook-id", "timestamp", "event-id", "event-name", "transmission"];
    const LONGEST: usize = 1024;

    let is_useful = |name: &str| WHOLE.contains(&name) || PARTS.iter().any(|part| name.contains(part));
    let useful = headers.iter().filter(|(name, value)| is_useful(name.as_str()) && value.len() <= LONGEST);
    let useful: BTreeMap<_, _> =
        useful.filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?))).collect();
    serde_json::json!(useful).to_string()
}
