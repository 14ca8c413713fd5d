//! Signatures, made from the providers' recipes and with none of the gateway's code.

use base64::{Engine, engine::general_purpose::STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::RequestBuilder;

/// The secret of every provider in the base configuration.
pub const SECRET: &str = "whsec_dGVzdC1zZWNyZXQtb2YtdGhpcnR5LXR3by1ieXRlcyE=";

pub type Headers = Vec<(&'static str, String)>;

pub fn with_headers(request: RequestBuilder, headers: Headers) -> RequestBuilder {
    headers.into_iter().fold(request, |request, (name, value)| request.header(name, value))
}

pub fn now() -> i64 {
    chrono::Utc::now().timestamp()
}

pub fn hmac_sha256(key: &[u8], message: &[u8]) -> Vec<u8> {
    Hmac::<sha2::Sha256>::new_from_slice(key).unwrap().chain_update(message).finalize().into_bytes().to_vec()
}

pub fn stripe_digest(secret: &str, timestamp: i64, body: &[u8]) -> String {
    hex::encode(hmac_sha256(secret.as_bytes(), &[format!("{timestamp}.").as_bytes(), body].concat()))
}

pub fn stripe(secret: &str, timestamp: i64, body: &[u8]) -> Headers {
    vec![("stripe-signature", format!("t={timestamp},v1={}", stripe_digest(secret, timestamp, body)))]
}

pub fn standard_digest(secret: &str, id: &str, timestamp: i64, body: &[u8]) -> String {
    let key = STANDARD.decode(secret.trim_start_matches("whsec_")).unwrap();
    STANDARD.encode(hmac_sha256(&key, &[format!("{id}.{timestamp}.").as_bytes(), body].concat()))
}

pub fn standard(secret: &str, id: &str, timestamp: i64, body: &[u8]) -> Headers {
    let signature = format!("v1,{}", standard_digest(secret, id, timestamp, body));
    vec![("webhook-id", id.to_owned()), ("webhook-timestamp", timestamp.to_string()), ("webhook-signature", signature)]
}

/// Signs now with [`SECRET`]: as Stripe for a provider whose name says so, else as Standard Webhooks.
pub fn for_provider(provider: &str, body: &[u8]) -> Headers {
    if provider.starts_with("stripe") { stripe(SECRET, now(), body) } else { standard(SECRET, "msg_1", now(), body) }
}
