//! `[providers.NAME.signature]`.

use axum::http::HeaderName;
use bytes::Bytes;
use ring::hmac;

use crate::{
    domain::{time::Time, words},
    providers::{
        Rejection, Request, Unreadable, fingerprint,
        header_hmac::{Digest, HeaderHmac, Part, Place},
        signature::Tolerance,
        standard_webhooks::{self, Keys},
    },
    setting::{Mistake, Secret, Section},
};

pub enum Scheme {
    Hmac(HeaderHmac),
    Standard(Keys, Tolerance),
}

words! {
    SchemeName { Hmac = "hmac", Standard = "standard_webhooks" }
}

words! {
    /// How a secret becomes a key.
    KeyEncoding { Text = "text", Hex = "hex", Base64 = "base64" }
}

words! {
    HashName { Sha1 = "sha1", Sha256 = "sha256", Sha384 = "sha384", Sha512 = "sha512" }
}

impl Scheme {
    pub fn configure(provider: &mut Section) -> Result<Self, Mistake> {
        let (secrets, tolerance) = (provider.require("secrets", Section::secrets)?, Tolerance::configure(provider)?);
        provider.section("signature", |section| match section.word("scheme")?.unwrap_or(SchemeName::Hmac) {
            SchemeName::Hmac => configure_hmac(section, &secrets, tolerance).map(Self::Hmac),
            SchemeName::Standard => {
                Ok(Self::Standard(Keys::new(keys(section, &secrets, KeyEncoding::Base64)?), tolerance))
            }
        })
    }

    pub fn verify(&self, request: &Request, now: Time) -> Result<(), Rejection> {
        match self {
            Self::Hmac(hmac) => hmac.verify(request, now),
            Self::Standard(keys, tolerance) => keys.verify(request, *tolerance, now),
        }
    }

    pub fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable> {
        match self {
            Self::Hmac(hmac) => hmac.sign(body, now),
            Self::Standard(keys, _) => Ok(keys.sign(&format!("msg_{}", fingerprint(&body)), body, now)),
        }
    }

    pub fn signs_header(&self, name: &str) -> bool {
        match self {
            Self::Hmac(hmac) => {
                hmac.signed.iter().any(|part| matches!(part, Part::Header(signed) if signed.eq_ignore_ascii_case(name)))
            }
            Self::Standard(..) => name.eq_ignore_ascii_case("webhook-id"),
        }
    }

    /// The id that the scheme itself signs, if it has one.
    pub fn message_id<'a>(&self, request: &'a Request) -> Option<&'a str> {
        matches!(self, Self::Standard(..)).then(|| standard_webhooks::header(request, "id"))?
    }
}

/// Every key that a secret gives in any of the listed encodings. Each secret must give one.
fn keys(section: &mut Section, secrets: &[Secret], default: KeyEncoding) -> Result<Vec<Vec<u8>>, Mistake> {
    let encodings = section.list("key", |word| word.to_lowercase().parse())?.unwrap_or(vec![default]);
    let mut keys = Vec::new();
    for secret in secrets.iter().map(Secret::expose) {
        let known = keys.len();
        keys.extend(encodings.iter().filter_map(|encoding| match encoding {
            KeyEncoding::Text => Some(secret.as_bytes().to_vec()),
            KeyEncoding::Hex => hex::decode(secret).ok(),
            KeyEncoding::Base64 => Keys::decode(secret),
        }));
        if keys.len() == known {
            return Err(section.mistake("key", "one of `secrets` is not in this encoding"));
        }
    }
    Ok(keys)
}

fn configure_hmac(section: &mut Section, secrets: &[Secret], tolerance: Tolerance) -> Result<HeaderHmac, Mistake> {
    let algorithm = match section.word("hash")?.unwrap_or(HashName::Sha256) {
        HashName::Sha1 => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
        HashName::Sha256 => hmac::HMAC_SHA256,
        HashName::Sha384 => hmac::HMAC_SHA384,
        HashName::Sha512 => hmac::HMAC_SHA512,
    };
    let header = section.require("header", |section, key| section.text(key, header_name))?;
    let signature = Place::new(&header, &section.parsed::<String>("prefix")?.unwrap_or_default());
    let timestamp = match (section.text("timestamp_header", header_name)?, section.parsed("timestamp_prefix")?) {
        (None, None) => None,
        (own, prefix) => Some(Place { header: own.unwrap_or(header), prefix: prefix.unwrap_or_default() }),
    };
    // Not as `text`, which would trim a line end that is signed.
    let signed = parts(&section.get::<String>("signed")?.unwrap_or("{body}".to_owned()));
    let signed = signed.map_err(|problem| section.mistake("signed", problem))?;
    match (signed.contains(&Part::Timestamp), &timestamp) {
        (true, None) => Err(section.mistake("signed", "has {timestamp}; set `timestamp_header` or `timestamp_prefix`")),
        (false, Some(_)) => Err(section.mistake("signed", "must have {timestamp}, or a replay could alter it")),
        _ => Ok(HeaderHmac {
            keys: keys(section, secrets, KeyEncoding::Text)?.iter().map(|key| hmac::Key::new(algorithm, key)).collect(),
            signature,
            digest: section.word("digest")?.unwrap_or(Digest::Hex),
            timestamp: timestamp.map(|place| (place, tolerance)),
            signed,
        }),
    }
}

fn header_name(text: &str) -> Result<String, String> {
    text.parse::<HeaderName>().map(|_| text.to_owned()).map_err(|_| format!("{text:?} is not the name of a header"))
}

fn parts(template: &str) -> Result<Vec<Part>, String> {
    let mut pieces = template.split('{');
    let mut parts = Vec::from_iter(pieces.next().map(|text| Part::Text(text.to_owned())));
    for piece in pieces {
        let (name, text) = piece.split_once('}').ok_or("has a { with no }")?;
        parts.push(match (name, name.strip_prefix("header:")) {
            ("body", _) => Part::Body,
            ("timestamp", _) => Part::Timestamp,
            (_, Some(header)) => Part::Header(header_name(header.trim())?),
            _ => return Err(format!("{{{name}}} is not one of {{body}}, {{timestamp}} and {{header:NAME}}")),
        });
        parts.push(Part::Text(text.to_owned()));
    }
    if parts.contains(&Part::Body) { Ok(parts) } else { Err("must have {body}, or anyone could alter it".to_owned()) }
}
