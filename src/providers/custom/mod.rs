//! Any other provider, described in the configuration.

mod example;
mod facts;
mod mapping;
mod scheme;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use mapping::{Pointers, Rule, Unit};
use scheme::Scheme;

use super::{
    Identified, Kind, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable, accept_unused, derived_id,
    fields::{Field, parse_object},
    fingerprint,
};
use crate::{
    domain::{ids::ExternalId, time::Time},
    setting::{Mistake, Section},
};

/// Each event of a batch is stored with the whole body.
const MAX_EVENTS: usize = 100;

pub const KIND: Kind =
    Kind { name: "custom", match_email: false, configure: |section, _| Ok(Box::new(Custom::configure(section)?)) };

struct Custom {
    scheme: Scheme,
    /// Where the list of events is, if a body holds several.
    batch: Option<Pointers>,
    event_id: Option<Pointers>,
    /// A signed header that stands in for `event_id`.
    event_id_header: Option<String>,
    event_type: Pointers,
    occurred_at: Pointers,
    live: Pointers,
    unit: Unit,
    rules: Vec<Rule>,
    mode: Mode,
}

impl Custom {
    fn configure(section: &mut Section) -> Result<Self, Mistake> {
        accept_unused(section, &["api_key", "api_base", "lookup_timeout"])?;
        let custom = Self {
            scheme: Scheme::configure(section)?,
            batch: Pointers::configure(section, "batch")?,
            event_id: Pointers::configure(section, "event_id")?,
            event_id_header: section.parsed("event_id_header")?,
            event_type: section.require("event_type", Pointers::configure)?,
            occurred_at: Pointers::configure(section, "occurred_at")?.unwrap_or_default(),
            live: Pointers::configure(section, "live")?.unwrap_or_default(),
            unit: section.require("amount_unit", Section::word)?,
            rules: Rule::configure_all(section)?,
            mode: Mode::configure(section)?,
        };
        if custom.batch.is_some() && custom.event_id.is_none() {
            return Err(section.mistake("batch", "needs `event_id`, to tell its events apart"));
        }
        if custom.event_id_header.as_ref().is_some_and(|name| !custom.scheme.signs_header(name)) {
            return Err(section.mistake("event_id_header", "is not in `signature.signed`, so a replay could alter it"));
        }
        Ok(custom)
    }

    fn events<'a>(&self, body: Field<'a>) -> Result<Vec<Field<'a>>, Unreadable> {
        let Some(list) = self.batch.as_ref().map(|batch| batch.find(&body)) else { return Ok(vec![body]) };
        let events = Some(list.items()).filter(|events| (1..=MAX_EVENTS).contains(&events.len()));
        events.ok_or_else(|| list.error(format!("must be a list of 1 to {MAX_EVENTS} events")))
    }

    fn id_of(&self, event: &Field, request: &Request) -> Result<ExternalId, Unreadable> {
        if let Some(pointers) = &self.event_id {
            return pointers.find(event).required(Field::parse);
        }
        let named = self.event_id_header.as_ref().and_then(|name| request.header(name));
        let signed = named.or_else(|| self.scheme.message_id(request)).map(str::to_owned);
        derived_id(&[signed.unwrap_or_else(|| fingerprint(&request.body))])
    }

    fn type_of(&self, event: &Field) -> Result<String, Unreadable> {
        self.event_type.find(event).required(Field::parse)
    }

    fn read_event(&self, event: &Field, received_at: Time) -> Result<Reading, Unreadable> {
        let event_type = self.type_of(event)?;
        let of_type: Vec<_> = self.rules.iter().filter(|rule| rule.types.contains(&event_type)).collect();
        if of_type.is_empty() {
            return Ok(Reading::unused(&event_type));
        }
        let at = self.occurred_at.find(event).time()?.unwrap_or(received_at);
        let matching = of_type.into_iter().filter(|rule| rule.holds_for(event));
        let facts = matching.map(|rule| facts::read(rule, event, self.unit, at)).collect::<Result<Vec<_>, _>>()?;
        if facts.is_empty() {
            return Ok(Reading::ignored("unused_type", format!("it meets the `when` of no rule for {event_type:?}")));
        }
        Ok(Reading::Facts(facts))
    }
}

impl Provider for Custom {
    fn verify<'a>(&'a self, request: &'a Request, now: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.scheme.verify(request, now)))
    }

    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let body = parse_object(&request.body)?;
        let identify = |event: &Field| Ok(Identified::new(self.id_of(event, request)?, &self.type_of(event)?));
        self.events(Field::root(&body))?.iter().map(identify).collect()
    }

    fn read(&self, stored: &Stored) -> Result<Reading, Unreadable> {
        let body = parse_object(&stored.body)?;
        let is_it = |event: &Field| match (&self.batch, &self.event_id) {
            (Some(_), Some(id)) => id.find(event).if_valid::<ExternalId>().is_some_and(|id| id == stored.event_id),
            _ => true,
        };
        let event = self.events(Field::root(&body))?.into_iter().find(is_it).ok_or_else(|| stored.not_in_body())?;
        let live = self.live.find(&event).flag();
        self.mode.refuses(live).map_or_else(|| self.read_event(&event, stored.received_at), Ok)
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable> {
        self.scheme.sign(body, now)
    }

    fn example(&self, sale: &Sale) -> Option<serde_json::Value> {
        example::paid(self, sale)
    }
}
