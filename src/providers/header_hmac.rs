//! The commonest kind of signature: a header with an HMAC of the body, and perhaps of a timestamp.

use std::{borrow::Cow, str::FromStr};

use axum::http::HeaderName;
use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use ring::hmac;

use super::{
    Rejection, Request, Unreadable,
    signature::{Tolerance, any_matches},
    standard_webhooks::BASE64,
};
use crate::{
    domain::{
        time::{self, Time},
        words,
    },
    setting::{Mistake, Section},
};

pub struct HeaderHmac {
    pub keys: Vec<hmac::Key>,
    pub signature: Place,
    pub digest: Digest,
    pub timestamp: Option<(Place, Tolerance)>,
    /// What is signed, in order.
    pub signed: Vec<Part>,
}

/// The values in a header that follow a prefix, as `v1=` in `t=1,v1=ab,v1=cd`.
pub struct Place {
    pub header: String,
    pub prefix: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Part {
    Text(String),
    Body,
    Timestamp,
    Header(String),
}

words! {
    Digest { Hex = "hex", Base64 = "base64" }
}

impl Place {
    pub fn new(header: &str, prefix: &str) -> Self {
        Self { header: header.to_owned(), prefix: prefix.to_owned() }
    }

    fn values<'a>(&'a self, request: &'a Request) -> Result<impl Iterator<Item = &'a str>, Rejection> {
        const SEPARATORS: [char; 3] = [',', ';', ' '];
        let line = header(request, &self.header)?;
        let starts = std::iter::once(0).chain(line.match_indices(SEPARATORS).map(|(at, _)| at + 1));
        let rests = starts.filter_map(|at| line[at..].strip_prefix(&self.prefix));
        Ok(rests.filter_map(|rest| rest.trim_start().split(SEPARATORS).next()).filter(|value| !value.is_empty()))
    }
}

fn header<'a>(request: &'a Request, name: &str) -> Result<&'a str, Rejection> {
    request.header(name).ok_or_else(|| Rejection::Missing(name.to_owned()))
}

impl HeaderHmac {
    /// HMAC-SHA256 of the body alone, in hex, keyed with the text of any of `secrets`.
    pub fn of_body(section: &mut Section, header: &str) -> Result<Self, Mistake> {
        let secrets = section.require("secrets", Section::secrets)?;
        Ok(Self {
            keys: secrets.iter().map(|secret| hmac::Key::new(hmac::HMAC_SHA256, secret.expose().as_bytes())).collect(),
            signature: Place::new(header, ""),
            digest: Digest::Hex,
            timestamp: None,
            signed: vec![Part::Body],
        })
    }

    pub fn verify(&self, request: &Request, now: Time) -> Result<(), Rejection> {
        let offered = self.signature.values(request)?.map(|text| match self.digest {
            Digest::Hex => hex::decode(text).ok(),
            Digest::Base64 => BASE64.decode(text.replace('-', "+").replace('_', "/")).ok(),
        });
        let Some((place, tolerance)) = &self.timestamp else {
            return any_matches(offered, self.digests(request, "")?.into_iter());
        };
        let malformed = |problem| Rejection::Malformed(format!("the {} header has {problem}", place.header));
        let timestamp = place.values(request)?.next().ok_or_else(|| malformed("no timestamp"))?;
        any_matches(offered, self.digests(request, timestamp)?.into_iter())?;
        tolerance.check(read_timestamp(timestamp).ok_or_else(|| malformed("a timestamp that is not a time"))?, now)
    }

    fn digests(&self, request: &Request, timestamp: &str) -> Result<Vec<hmac::Tag>, Rejection> {
        let parts = self.signed.iter().map(|part| {
            Ok(match part {
                Part::Text(text) => text.as_bytes(),
                Part::Body => &request.body[..],
                Part::Timestamp => timestamp.as_bytes(),
                Part::Header(name) => header(request, name)?.as_bytes(),
            })
        });
        let parts = parts.collect::<Result<Vec<_>, Rejection>>()?;
        let digest = |key| {
            let mut context = hmac::Context::with_key(key);
            parts.iter().for_each(|part| context.update(part));
            context.sign()
        };
        Ok(self.keys.iter().map(digest).collect())
    }

    /// Signs with the first key. Any other header that is signed gets a value that follows from the body.
    pub fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable> {
        let (mut request, timestamp) = (Request { body, ..Request::default() }, now.timestamp().to_string());
        for part in &self.signed {
            if let Part::Header(name) = part {
                let value = super::fingerprint(&request.body);
                append(&mut request, &Place::new(name, ""), &value)?;
            }
        }
        if let Some((place, _)) = &self.timestamp {
            append(&mut request, place, &timestamp)?;
        }
        let digests = self.digests(&request, &timestamp).map_err(|error| Unreadable(error.to_string()))?;
        if let Some(digest) = digests.first() {
            let text = if self.digest == Digest::Hex { hex::encode(digest) } else { STANDARD.encode(digest) };
            append(&mut request, &self.signature, &text)?;
        }
        Ok(request)
    }
}

fn append(request: &mut Request, Place { header, prefix }: &Place, value: &str) -> Result<(), Unreadable> {
    let earlier = request.header(header).map_or(Cow::Borrowed(""), |earlier| format!("{earlier};").into());
    let pair = HeaderName::from_str(header).ok().zip(format!("{earlier}{prefix}{value}").parse().ok());
    let (name, value) = pair.ok_or_else(|| Unreadable(format!("the {header} header cannot be written")))?;
    request.headers.insert(name, value);
    Ok(())
}

/// Unix seconds, Unix milliseconds or RFC 3339. Seconds would reach 13 digits only after the year 9999.
fn read_timestamp(text: &str) -> Option<Time> {
    time::parse(text).ok().or_else(|| time::from_unix(text.parse::<i64>().ok()? / 1000).ok())
}
