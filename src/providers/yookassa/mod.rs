//! YooKassa. It signs nothing, so a notice only says what to look up.

mod facts;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use serde_json::{Value, json};

use super::{
    Identified, Kind, LookupError, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable,
    accept_unused, derived_id,
    fields::{Field, parse_object},
    remote::{RecordId, Remote, fetch_if_known},
    unsigned::Gate,
};
use crate::{
    domain::{facts::Outcome, time::Time},
    setting::{Secret, Section},
};

pub const KIND: Kind = Kind {
    name: "yookassa",
    match_email: false,
    configure: |section, _| {
        accept_unused(section, &["secrets", "tolerance"])?;
        Ok(Box::new(YooKassa {
            gate: Gate::configure(section)?,
            remote: Remote::configure(section, "https://api.yookassa.ru")?,
            shop_id: section.parsed("shop_id")?,
            api_key: section.require("api_key", Section::secret)?,
            mode: Mode::configure(section)?,
        }))
    },
};

struct YooKassa {
    gate: Gate,
    remote: Remote,
    shop_id: Option<String>,
    api_key: Secret,
    mode: Mode,
}

/// All that is taken from a notice. It is all in the dedupe key, so whoever sent the stored body, a
/// redelivery leads to the same look-up.
struct Notice {
    event: String,
    id: RecordId,
}

enum Subject {
    Payment,
    Refund,
}

impl Notice {
    fn read(body: &[u8]) -> Result<Self, Unreadable> {
        let body = parse_object(body)?;
        let body = Field::root(&body);
        Ok(Self { event: body.at("event").required(Field::parse)?, id: body.at("object.id").required(Field::parse)? })
    }

    fn subject(&self) -> Option<Subject> {
        match self.event.as_str() {
            "payment.waiting_for_capture" | "payment.succeeded" | "payment.canceled" => Some(Subject::Payment),
            "refund.succeeded" => Some(Subject::Refund),
            _ => None,
        }
    }
}

impl YooKassa {
    async fn get(&self, collection: &str, id: &RecordId) -> Result<Option<Value>, LookupError> {
        let (request, key) = (self.remote.get(&["v3", collection, id.as_str()]), self.api_key.expose());
        let request = match self.shop_id.as_deref().map(|shop| (shop, key)).or(key.split_once(':')) {
            Some((shop, key)) => request.basic_auth(shop, Some(key)),
            None => request.bearer_auth(key),
        };
        fetch_if_known(request).await
    }

    fn refuses(&self, payment: &Field) -> Option<Reading> {
        self.mode.refuses(payment.at("test").flag().map(|test| !test))
    }

    async fn confirm_payment(&self, notice: &Notice, received_at: Time) -> Result<Reading, LookupError> {
        let Some(payment) = self.get("payments", &notice.id).await? else {
            return Ok(Reading::unconfirmed("YooKassa knows no such payment"));
        };
        let payment = Field::root(&payment);
        let facts = facts::payment(&payment, received_at)?;
        if facts.outcome() == Outcome::Pending && notice.event != "payment.waiting_for_capture" {
            return Ok(Reading::unconfirmed("YooKassa says that the payment is not settled"));
        }
        Ok(self.refuses(&payment).unwrap_or_else(|| Reading::of(facts)))
    }

    /// A refund does not say whether it is a test. Its payment does.
    async fn confirm_refund(&self, notice: &Notice, received_at: Time) -> Result<Reading, LookupError> {
        let Some(refund) = self.get("refunds", &notice.id).await? else {
            return Ok(Reading::unconfirmed("YooKassa knows no such refund"));
        };
        let refund = Field::root(&refund);
        if refund.at("status").word() != "succeeded" {
            return Ok(Reading::unconfirmed("YooKassa says that the refund has not succeeded"));
        }
        let mut facts = facts::refund(&refund, received_at)?;
        if let Some(payment) = self.get("payments", &refund.at("payment_id").required(Field::parse)?).await? {
            let payment = Field::root(&payment);
            if let Some(ignored) = self.refuses(&payment) {
                return Ok(ignored);
            }
            facts.merge(facts::payment(&payment, received_at)?);
        }
        Ok(Reading::of(facts))
    }
}

impl Provider for YooKassa {
    fn verify<'a>(&'a self, request: &'a Request, _: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.gate.admit(request)))
    }

    fn is_signed(&self) -> bool {
        false
    }

    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let notice = Notice::read(&request.body)?;
        let event_id = derived_id(&[notice.event.as_str(), notice.id.as_str()])?;
        Ok(vec![Identified { hint: notice.subject().is_some(), ..Identified::new(event_id, &notice.event) }])
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        let notice = Notice::read(&event.body)?;
        Ok(notice.subject().map_or_else(|| Reading::unused(&notice.event), |_| Reading::Partial(Vec::new())))
    }

    fn preview(&self, event: &Stored) -> Result<Reading, Unreadable> {
        let claim = match Notice::read(&event.body)?.subject() {
            Some(Subject::Payment) => facts::payment,
            Some(Subject::Refund) => facts::refund,
            None => return self.read(event),
        };
        let facts = claim(&Field::root(&parse_object(&event.body)?).at("object"), event.received_at)?;
        Ok(Reading::Partial(vec![facts.into()]))
    }

    fn look_up<'a>(&'a self, event: &'a Stored) -> BoxFuture<'a, Result<Reading, LookupError>> {
        Box::pin(async move {
            let notice = Notice::read(&event.body)?;
            match notice.subject() {
                Some(Subject::Payment) => self.confirm_payment(&notice, event.received_at).await,
                Some(Subject::Refund) => self.confirm_refund(&notice, event.received_at).await,
                None => Ok(Reading::unused(&notice.event)),
            }
        })
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn sign(&self, body: Bytes, _: Time) -> Result<Request, Unreadable> {
        Ok(Request { body, ..Request::default() })
    }

    /// YooKassa will not know it, so it shows that the gateway and its look-up are reached.
    fn example(&self, sale: &Sale) -> Option<Value> {
        Some(json!({"type": "notification", "event": "payment.succeeded", "object": {
            "id": uuid::Uuid::new_v4(),
            "status": "succeeded",
            "amount": {"value": sale.major_units(), "currency": sale.money.currency},
            "captured_at": sale.period.start,
            "metadata": {"customer_id": sale.customer, "plan_id": sale.plan},
            "test": self.mode == Mode::Test,
        }}))
    }
}
