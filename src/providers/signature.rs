//! What the signature schemes have in common.

use std::time::Duration;

use chrono::TimeDelta;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::{
    domain::time::{self, Time},
    setting::{Mistake, Section},
};

/// More than any rotation needs, and few enough to check in no time.
const MAX_SIGNATURES: usize = 32;

/// Why a request is not believed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("the {0} header is missing")]
    Missing(String),
    #[error("{0}")]
    Malformed(String),
    #[error("no signature matches the body under any configured secret")]
    Mismatch,
    #[error("the signature is genuine, but {0} s old: a replay, or a clock is wrong")]
    Stale(i64),
    #[error("the signature is genuine, but {0} s in the future: a clock is wrong")]
    Future(i64),
    /// Not the sender's fault, so it is asked to try again.
    #[error("the signature cannot be checked just now: {0}")]
    Unavailable(String),
    #[error("the sender's address is not in `allow_from`")]
    SenderNotAllowed,
    #[error("more unsigned notices than `rate_limit` allows; try again")]
    RateLimited,
    #[error("an unsigned notice may hold at most {0} bytes")]
    TooLarge(usize),
}

impl Rejection {
    pub const CODES: [&str; 9] = [
        "signature_missing",
        "signature_malformed",
        "signature_mismatch",
        "signature_stale",
        "signature_in_future",
        "signature_unchecked",
        "sender_not_allowed",
        "rate_limited",
        "body_too_large",
    ];

    pub fn code(&self) -> &'static str {
        Self::CODES[match self {
            Self::Missing(_) => 0,
            Self::Malformed(_) => 1,
            Self::Mismatch => 2,
            Self::Stale(_) => 3,
            Self::Future(_) => 4,
            Self::Unavailable(_) => 5,
            Self::SenderNotAllowed => 6,
            Self::RateLimited => 7,
            Self::TooLarge(_) => 8,
        }]
    }
}

pub fn hmac_sha256(key: &[u8], parts: &[&[u8]]) -> [u8; 32] {
    let mut mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    parts.iter().for_each(|part| mac.update(part));
    mac.finalize().into_bytes().into()
}

/// Passes if any offered signature equals any expected one, comparing in constant time.
/// An offer that could not be decoded is `None`.
pub fn any_matches(
    offered: impl Iterator<Item = Option<Vec<u8>>>,
    mut expected: impl Iterator<Item = impl AsRef<[u8]>>,
) -> Result<(), Rejection> {
    let offered: Vec<_> = offered.take(MAX_SIGNATURES + 1).collect();
    if offered.is_empty() {
        return Err(Rejection::Malformed("the header holds no signature of a version that is supported".to_owned()));
    }
    if offered.len() > MAX_SIGNATURES {
        return Err(Rejection::Malformed(format!("the header holds more than {MAX_SIGNATURES} signatures")));
    }
    let matched = expected.any(|expected| offered.iter().flatten().any(|offer| offer.ct_eq(expected.as_ref()).into()));
    matched.then_some(()).ok_or(Rejection::Mismatch)
}

/// How far a signed time may be from ours, either way.
#[derive(Debug, Clone, Copy)]
pub struct Tolerance(Duration);

impl Tolerance {
    pub fn configure(section: &mut Section) -> Result<Self, Mistake> {
        Self::configure_or(section, Duration::from_mins(5))
    }

    pub fn configure_or(section: &mut Section, default: Duration) -> Result<Self, Mistake> {
        Ok(Self(section.duration("tolerance")?.unwrap_or(default)))
    }

    /// Call it after the signature has matched, so that its errors can say that a clock is at fault.
    pub fn check_unix(self, signed_at: &str, now: Time) -> Result<(), Rejection> {
        let signed_at = signed_at.parse().ok().and_then(|seconds| time::from_unix(seconds).ok());
        self.check(
            signed_at.ok_or_else(|| Rejection::Malformed("the signed timestamp is not in Unix seconds".to_owned()))?,
            now,
        )
    }

    pub fn check(self, signed_at: Time, now: Time) -> Result<(), Rejection> {
        let age = now - signed_at;
        match age.abs().to_std() {
            Ok(distance) if distance <= self.0 => Ok(()),
            _ if age > TimeDelta::zero() => Err(Rejection::Stale(age.num_seconds())),
            _ => Err(Rejection::Future(-age.num_seconds())),
        }
    }
}
