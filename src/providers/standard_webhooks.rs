//! The `v1` signature of Standard Webhooks, for events that we receive and those that we send.

use base64::{
    Engine, alphabet,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};
use secrecy::{ExposeSecret, SecretSlice};

use super::{
    Rejection, Request,
    signature::{Tolerance, any_matches, hmac_sha256},
};
use crate::{
    domain::time::Time,
    setting::{Mistake, Section, random_bytes},
};

pub(super) const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// The keys that any one signature may match.
#[derive(Debug, Clone)]
pub struct Keys(Vec<SecretSlice<u8>>);

impl Keys {
    /// Reads `secrets`. The key is what the base64 after `whsec_` decodes to.
    pub fn configure(section: &mut Section) -> Result<Self, Mistake> {
        let secrets = section.require("secrets", Section::secrets)?;
        let keys = secrets.iter().map(|secret| Self::decode(secret.expose())).collect::<Option<_>>();
        let advice = "each must be `whsec_` followed by base64; `echo whsec_$(openssl rand -base64 32)` makes one";
        keys.map(Self::new).ok_or_else(|| section.mistake("secrets", advice))
    }

    pub fn new(keys: Vec<Vec<u8>>) -> Self {
        Self(keys.into_iter().map(Into::into).collect())
    }

    pub fn decode(secret: &str) -> Option<Vec<u8>> {
        BASE64.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok().filter(|key| !key.is_empty())
    }

    fn digests(&self, id: &str, timestamp: &str, body: &[u8]) -> impl Iterator<Item = [u8; 32]> {
        self.0
            .iter()
            .map(move |key| hmac_sha256(key.expose_secret(), &[id.as_bytes(), b".", timestamp.as_bytes(), b".", body]))
    }

    /// The request with its three headers, signed with every key.
    pub fn sign(&self, id: &str, body: bytes::Bytes, now: Time) -> Request {
        let timestamp = now.timestamp().to_string();
        let signatures: Vec<_> =
            self.digests(id, &timestamp, &body).map(|digest| format!("v1,{}", BASE64.encode(digest))).collect();
        Request { body, ..Request::default() }
            .with_header("webhook-id", id)
            .with_header("webhook-timestamp", &timestamp)
            .with_header("webhook-signature", &signatures.join(" "))
    }

    pub(super) fn verify(&self, request: &Request, tolerance: Tolerance, now: Time) -> Result<(), Rejection> {
        let required = |name| header(request, name).ok_or_else(|| Rejection::Missing(format!("webhook-{name}")));
        let (signatures, id, timestamp) = (required("signature")?, required("id")?, required("timestamp")?);
        let offered = signatures.split_whitespace().filter_map(|entry| entry.strip_prefix("v1,"));
        any_matches(offered.map(|text| BASE64.decode(text).ok()), self.digests(id, timestamp, &request.body))?;
        tolerance.check_unix(timestamp, now)
    }
}

/// Svix sends the same headers under its own name.
pub(super) fn header<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.header(&format!("webhook-{name}")).or_else(|| request.header(&format!("svix-{name}")))
}

pub fn new_secret() -> String {
    format!("whsec_{}", BASE64.encode(random_bytes::<32>()))
}
