//! NicePay, of Korea. Its signature leaves out the status and the customer, so a notice only says
//! what to look up.

mod api;
mod cards;
mod payment;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{
    Identified, Kind, LookupError, Mode, Provider, Reading, Rejection, Request, Stored, Unreadable, accept_unused,
    charging::Charging,
    derived_id,
    fields::{Field, parse_object},
    remote::RecordId,
    signature::any_matches,
};
use crate::{
    domain::time::Time,
    setting::{Secret, Section},
};

pub const KIND: Kind = Kind {
    name: "nicepay",
    match_email: false,
    configure: |section, _| {
        accept_unused(section, &["tolerance"])?;
        let (secrets, mode) = (section.require("secrets", Section::secrets)?, Mode::configure(section)?);
        Ok(Box::new(NicePay { api: api::Api::configure(section, mode, &secrets)?, secrets, mode }))
    },
};

struct NicePay {
    secrets: Vec<Secret>,
    /// A body does not say which it is; the sandbox has keys and an API of its own.
    mode: Mode,
    api: api::Api,
}

/// The signed fields as they were sent, with nothing between them.
fn signed_text(notice: &Value) -> String {
    let text = |name| match &notice[name] {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    ["tid", "amount", "ediDate"].map(text).concat()
}

fn tid_of(notice: &Value) -> Result<RecordId, Unreadable> {
    Field::root(notice).at("tid").required(Field::parse)
}

impl NicePay {
    /// A plain hash that ends in the secret, not an HMAC.
    fn digests(&self, notice: &Value) -> impl Iterator<Item = [u8; 32]> + use<'_> {
        let signed = Sha256::new_with_prefix(signed_text(notice));
        self.secrets.iter().map(move |secret| signed.clone().chain_update(secret.expose()).finalize().into())
    }

    /// Its age is not checked: a notice can be sent again by hand at any time, and only leads to a look-up.
    fn check(&self, request: &Request) -> Result<(), Rejection> {
        let notice = parse_object(&request.body).map_err(|error| Rejection::Malformed(error.0))?;
        let signature = Field::root(&notice).at("signature");
        if !signature.exists() {
            return Err(Rejection::Malformed(signature.error("is missing from the body").0));
        }
        any_matches([hex::decode(signature.word()).ok()].into_iter(), self.digests(&notice))
    }
}

impl Provider for NicePay {
    fn verify<'a>(&'a self, request: &'a Request, _: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.check(request)))
    }

    /// By the signed text itself, which stays the same even if digits move from one field to the next.
    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let notice = parse_object(&request.body)?;
        tid_of(&notice)?;
        let event_type = format!("payment.{}", Field::root(&notice).at("status").word());
        Ok(vec![Identified { hint: true, ..Identified::new(derived_id(&[signed_text(&notice)])?, &event_type) }])
    }

    fn read(&self, _: &Stored) -> Result<Reading, Unreadable> {
        Ok(Reading::Partial(Vec::new()))
    }

    fn preview(&self, event: &Stored) -> Result<Reading, Unreadable> {
        Ok(Reading::Partial(vec![payment::read(&parse_object(&event.body)?, event.received_at)?.into()]))
    }

    fn look_up<'a>(&'a self, event: &'a Stored) -> BoxFuture<'a, Result<Reading, LookupError>> {
        Box::pin(async move {
            let tid = tid_of(&parse_object(&event.body)?)?;
            let path = ["v1", "payments", tid.as_str()];
            // NicePay signed for this payment, so not to find it is a failure, and is tried again.
            let unknown = || LookupError::Unreachable("NicePay knows no such payment; check `mode`".to_owned());
            let found = self.api.guard.lookups.call(|| self.api.payment(&path, &[])).await?.ok_or_else(unknown)?;
            Ok(Reading::of(payment::read(&found, event.received_at)?))
        })
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn acknowledgement(&self) -> Option<(&'static str, &'static str)> {
        Some(("text/html;charset=utf-8", "OK"))
    }

    fn charging(&self) -> Option<&dyn Charging> {
        Some(&self.api)
    }

    fn sign(&self, body: Bytes, _: Time) -> Result<Request, Unreadable> {
        let mut notice = parse_object(&body)?;
        let signature = self.digests(&notice).next().map(hex::encode);
        notice["signature"] = signature.into();
        Ok(Request { body: notice.to_string().into(), ..Request::default() })
    }
}
