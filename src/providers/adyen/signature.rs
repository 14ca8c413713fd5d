//! The HMAC inside each item.

use base64::{Engine, engine::general_purpose::STANDARD};
use secrecy::{ExposeSecret, SecretSlice};
use serde_json::Value;

use crate::providers::{
    Rejection,
    fields::Field,
    signature::{any_matches, hmac_sha256},
};

const FREE_TEXT: &str = "/merchantReference";
const SIGNED: [&str; 8] = [
    "/pspReference",
    "/originalReference",
    "/merchantAccountCode",
    FREE_TEXT,
    "/amount/value",
    "/amount/currency",
    "/eventCode",
    "/success",
];

/// A field as it was sent, not trimmed.
fn text(item: &Field, pointer: &str) -> String {
    match item.value().and_then(|item| item.pointer(pointer)) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    }
}

fn digests(item: &Field, keys: &[SecretSlice<u8>]) -> impl Iterator<Item = [u8; 32]> {
    let signed = SIGNED.map(|pointer| text(item, pointer)).join(":");
    keys.iter().map(move |key| hmac_sha256(key.expose_secret(), &[signed.as_bytes()]))
}

pub fn of(item: &Field, keys: &[SecretSlice<u8>]) -> Option<String> {
    digests(item, keys).next().map(|digest| STANDARD.encode(digest))
}

/// Adyen escapes nothing. Were a colon allowed in a second field, text could move between the two
/// under one signature, and a replay would have a new key and another customer.
pub fn verify(item: &Field, keys: &[SecretSlice<u8>]) -> Result<(), Rejection> {
    let signature = item.at("additionalData.hmacSignature");
    if !signature.exists() {
        return Err(Rejection::Malformed(signature.error("is missing; give the webhook an HMAC key").0));
    }
    if let Some(pointer) = SIGNED.iter().find(|&&pointer| pointer != FREE_TEXT && text(item, pointer).contains(':')) {
        return Err(Rejection::Malformed(item.pointer(pointer).error("holds a colon").0));
    }
    any_matches([STANDARD.decode(signature.word()).ok()].into_iter(), digests(item, keys))
}
