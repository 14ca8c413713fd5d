//! Adyen's standard webhooks. Each item is signed, but only over eight of its fields.

mod facts;
mod signature;

use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use secrecy::SecretSlice;
use serde_json::{Value, json};

use super::{
    Identified, Kind, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable, accept_unused, derived_id,
    fields::{Field, parse_object},
    reference::{Names, Pattern},
};
use crate::{
    domain::{ids::ExternalId, time::Time, words},
    setting::{Mistake, Secret, Section},
};

/// Each item is stored with the whole body.
const MAX_ITEMS: usize = 100;

pub const KIND: Kind =
    Kind { name: "adyen", match_email: false, configure: |section, _| Ok(Box::new(Adyen::configure(section)?)) };

words! {
    Capture { Automatic = "automatic", Manual = "manual" }
}

struct Adyen {
    keys: Vec<SecretSlice<u8>>,
    /// `user:password`. With any, a request must hold one, and its unsigned fields are believed.
    basic_auth: Vec<Secret>,
    reference: Option<Pattern>,
    capture: Capture,
    mode: Mode,
}

impl Adyen {
    fn configure(section: &mut Section) -> Result<Self, Mistake> {
        accept_unused(section, &["tolerance", "api_key", "api_base", "lookup_timeout"])?;
        let secrets = section.require("secrets", Section::secrets)?;
        let keys = secrets.iter().map(|secret| hex::decode(secret.expose()).map(Into::into)).collect::<Result<_, _>>();
        let basic_auth = section.secrets("basic_auth")?.unwrap_or_default();
        if basic_auth.iter().any(|pair| !pair.expose().contains(':')) {
            return Err(section.mistake("basic_auth", "must be \"user:password\""));
        }
        Ok(Self {
            keys: keys.map_err(|_| section.mistake("secrets", "each must be an HMAC key in hex, as Adyen shows it"))?,
            basic_auth,
            reference: Pattern::configure(section)?,
            capture: section.word("capture")?.unwrap_or(Capture::Automatic),
            mode: Mode::configure(section)?,
        })
    }

    fn check(&self, request: &Request) -> Result<(), Rejection> {
        self.check_password(request)?;
        let malformed = |error| Rejection::Malformed(format!("the signatures are inside the body, but {error}"));
        let body = parse_object(&request.body).map_err(malformed)?;
        items(&Field::root(&body)).map_err(malformed)?.iter().try_for_each(|item| signature::verify(item, &self.keys))
    }

    fn check_password(&self, request: &Request) -> Result<(), Rejection> {
        if self.basic_auth.is_empty() {
            return Ok(());
        }
        let header = request.header("authorization").ok_or_else(|| Rejection::Missing("Authorization".to_owned()))?;
        let encoded = header.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"));
        let pair = encoded.and_then(|(_, encoded)| String::from_utf8(STANDARD.decode(encoded.trim()).ok()?).ok());
        let matches = pair.is_some_and(|pair| self.basic_auth.iter().any(|known| known.matches(&pair)));
        let wrong = || Rejection::Malformed("the user or the password is not that of `basic_auth`".to_owned());
        matches.then_some(()).ok_or_else(wrong)
    }
}

fn items<'a>(body: &Field<'a>) -> Result<Vec<Field<'a>>, Unreadable> {
    let list = body.at("notificationItems");
    match list.items() {
        items if (1..=MAX_ITEMS).contains(&items.len()) => {
            Ok(items.iter().map(|item| item.at("NotificationRequestItem")).collect())
        }
        _ => Err(list.error(format!("must be a list of 1 to {MAX_ITEMS} items"))),
    }
}

/// Of signed fields only.
fn event_id(item: &Field) -> Result<ExternalId, Unreadable> {
    let text = |name| item.at(name).required(Field::parse::<String>);
    let success = item.at("success").flag().unwrap_or_default().to_string();
    derived_id(&[item.at("merchantAccountCode").word(), &text("eventCode")?, &text("pspReference")?, &success])
}

impl Provider for Adyen {
    fn verify<'a>(&'a self, request: &'a Request, _: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.check(request)))
    }

    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let body = parse_object(&request.body)?;
        let identify = |item: &Field| Ok(Identified::new(event_id(item)?, item.at("eventCode").word()));
        items(&Field::root(&body))?.iter().map(identify).collect()
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        let body = parse_object(&event.body)?;
        let body = Field::root(&body);
        if let Some(ignored) = self.mode.refuses(body.at("live").flag()) {
            return Ok(ignored);
        }
        let item = items(&body)?.into_iter().find(|item| event_id(item).is_ok_and(|id| id == event.event_id));
        self.read_item(&item.ok_or_else(|| event.not_in_body())?, event.received_at)
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn acknowledgement(&self) -> Option<(&'static str, &'static str)> {
        Some(("text/plain", "[accepted]"))
    }

    fn sign(&self, body: Bytes, _: Time) -> Result<Request, Unreadable> {
        let mut body = parse_object(&body)?;
        let signatures: Vec<_> =
            items(&Field::root(&body))?.iter().map(|item| signature::of(item, &self.keys)).collect();
        for (index, signature) in signatures.into_iter().enumerate() {
            let item = body.pointer_mut(&format!("/notificationItems/{index}/NotificationRequestItem"));
            let Some(item) = item.and_then(Value::as_object_mut) else { continue };
            let mut data = item.get("additionalData").and_then(Value::as_object).cloned().unwrap_or_default();
            data.insert("hmacSignature".to_owned(), signature.into());
            item.insert("additionalData".to_owned(), data.into());
        }
        let request = Request { body: body.to_string().into(), ..Request::default() };
        let password = self.basic_auth.first().map(|pair| format!("Basic {}", STANDARD.encode(pair.expose())));
        Ok(password.iter().fold(request, |request, password| request.with_header("authorization", password)))
    }

    fn example(&self, sale: &Sale) -> Option<Value> {
        let item = |event_code: &str, reference: &str, original: &str| {
            json!({"NotificationRequestItem": {
                "eventCode": event_code,
                "success": "true",
                "eventDate": sale.period.start,
                "pspReference": reference,
                "originalReference": original,
                "merchantAccountCode": "Example",
                "merchantReference": Names::write(&sale.customer, sale.plan.as_ref(), "1", self.reference.as_ref()),
                "amount": {"value": sale.money.units(facts::exponent(sale.money.currency)), "currency": sale.money.currency},
            }})
        };
        let mut items = vec![item("AUTHORISATION", &sale.nonce, "")];
        items.extend(
            (self.capture == Capture::Manual).then(|| item("CAPTURE", &format!("{}C", sale.nonce), &sale.nonce)),
        );
        Some(json!({"live": (self.mode == Mode::Live).to_string(), "notificationItems": items}))
    }
}
