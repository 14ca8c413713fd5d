//! Toss's API: billing keys, charges and look-ups.

use std::time::Duration;

use chrono::Utc;
use reqwest::{Method, RequestBuilder, StatusCode};
use serde_json::{Value, json};

use super::payment;
use crate::{
    domain::{
        ids::ExternalId,
        money::Currency,
        renewals::{CardFace, Reason},
    },
    outbound,
    providers::{
        Mode, Unreadable,
        charging::{
            Answer, Call, CallError, CardKey, Charging, End, Guard, IssuedCard, Order, Registration, Reply, send,
        },
        remote::Remote,
    },
    setting::{Mistake, Secret, Section},
};

/// Toss may take 60 seconds over a charge.
const CHARGE_TIMEOUT: Duration = Duration::from_secs(65);

/// The status alone misleads, so errors go by their code. Any that is not listed has an unknown outcome.
const DECLINES: &[&str] = &[
    "REJECT_CARD_PAYMENT",
    "REJECT_ACCOUNT_PAYMENT",
    "REJECT_CARD_COMPANY",
    "EXCEED_MAX_PAYMENT_AMOUNT",
    "INVALID_REJECT_CARD",
    "INVALID_CARD_EXPIRATION",
    "INVALID_CARD_NUMBER",
    "INVALID_STOPPED_CARD",
    "INVALID_CARD_LOST_OR_STOLEN",
    "INVALID_BILL_KEY_REQUEST",
    "NOT_FOUND_BILLING",
];
const OUR_FAULTS: &[&str] = &[
    "UNAUTHORIZED_KEY",
    "INVALID_API_KEY",
    "NOT_SUPPORTED_METHOD",
    "NOT_MATCHES_CUSTOMER_KEY",
    "INVALID_ORDER_ID",
    "INVALID_REQUEST",
    "INVALID_IDEMPOTENCY_KEY",
    "BELOW_MINIMUM_AMOUNT",
];
/// The order was paid before, and only a look-up will say more.
const REPEATS: &[&str] = &["DUPLICATED_ORDER_ID", "ALREADY_PROCESSED_PAYMENT"];

pub struct Api {
    remote: Remote,
    key: Secret,
    guard: Guard,
}

impl Api {
    pub fn configure(section: &mut Section, mode: Mode) -> Result<Self, Mistake> {
        let remote = Remote::configure(section, "https://api.tosspayments.com")?;
        let key = section.require("api_key", Section::secret)?;
        if mode == Mode::Test && key.expose().starts_with("live_") {
            return Err(section.mistake("api_key", "is a live key, and the provider has mode = \"test\""));
        }
        Ok(Self { guard: Guard::configure(section, CHARGE_TIMEOUT, remote.lookup_timeout)?, remote, key })
    }

    fn request(&self, method: Method, path: &[&str], timeout: Duration) -> RequestBuilder {
        outbound::client()
            .request(method, self.remote.url(path))
            .basic_auth(self.key.expose(), Some(""))
            .timeout(timeout)
    }

    pub async fn get(&self, path: &[&str]) -> Result<Reply, CallError> {
        send(self.request(Method::GET, path, self.remote.lookup_timeout)).await
    }

    async fn post(&self, path: &[&str], key: &ExternalId, body: Value) -> Result<Reply, CallError> {
        let request = self.request(Method::POST, path, self.guard.charges.timeout);
        send(request.header("idempotency-key", key.as_str()).json(&body)).await
    }
}

/// Whether a 400 or a 404 with this code may be about the id that was asked for.
pub fn may_mean_no_such_id(code: &str) -> bool {
    !["INVALID_API_KEY", "UNAUTHORIZED_KEY", "NOT_SUPPORTED_METHOD", "PROVIDER_ERROR"].contains(&code)
}

fn reason(reply: &Reply, key: Option<&Secret>) -> Reason {
    Reason::new(&reply.text_without("/code", key), reply.text_without("/message", key))
}

/// The body of a success, or else how the call ended.
pub fn body_of(reply: Reply, key: Option<&Secret>) -> Result<Value, CallError> {
    if reply.status.is_success() {
        return Ok(reply.body);
    }
    let Reason { code, message } = reason(&reply, key);
    let ours =
        reply.status == StatusCode::UNAUTHORIZED || (reply.status.is_client_error() && OUR_FAULTS.contains(&&*code));
    let end = if ours { End::OurFault } else { End::Unknown };
    let text = format!("Toss answered {} {code} {message}", reply.status.as_u16());
    let mut error = CallError::replied(reply.status, end, &text);
    error.bodes_ill |= code == "INVALID_API_KEY";
    Err(if REPEATS.contains(&&*code) { error.without_retry() } else { error })
}

/// `None` if a system failure aborted it.
fn answer(found: &Value, order: &Order) -> Result<Option<Answer>, CallError> {
    if found["orderId"].as_str().is_some_and(|id| id != order.id.as_str()) {
        return Err(Unreadable::field("orderId", "is not that of the charge").into());
    }
    if payment::broke_down(found) {
        return Ok(None);
    }
    Ok(Some(match (found["status"].as_str(), &found["failure"]) {
        (Some("ABORTED"), failure) => Answer::recorded_decline(
            failure["code"].as_str().unwrap_or("ABORTED"),
            failure["message"].as_str().unwrap_or("the payment was not approved"),
        ),
        _ => payment::read(found, Utc::now(), order.at)?.into(),
    }))
}

impl Charging for Api {
    fn guard(&self) -> &Guard {
        &self.guard
    }

    /// A charge names no currency.
    fn only_currency(&self) -> Option<Currency> {
        Some(payment::won())
    }

    fn card_fields(&self) -> (&'static [&'static str], &'static [&'static str]) {
        (&["auth_key", "customer_key"], &[])
    }

    fn register<'a>(&'a self, request: &'a Registration) -> Call<'a, Result<IssuedCard, Reason>> {
        Box::pin(async move {
            let (auth_key, owner) = (request.field("auth_key"), request.field("customer_key"));
            let body = json!({"authKey": auth_key, "customerKey": owner});
            let reply =
                self.post(&["v1", "billing", "authorizations", "issue"], &request.idempotency_key, body).await?;
            let auth_key = Secret::from(auth_key.to_owned());
            if matches!(reply.status.as_u16(), 400 | 403 | 404) && reply.text("/code").is_some_and(may_mean_no_such_id)
            {
                return Ok(Err(reason(&reply, Some(&auth_key))));
            }
            let number = reply.text("/card/number").or(reply.text("/cardNumber")).unwrap_or_default();
            let face = CardFace::new(number, reply.text("/cardCompany").or(reply.text("/card/issuerCode")));
            let issued = body_of(reply, Some(&auth_key))?;
            let billing_key = issued["billingKey"].as_str().filter(|key| !key.is_empty());
            let billing_key = billing_key.ok_or_else(|| Unreadable::field("billingKey", "is missing"))?;
            let key = CardKey { billing_key: billing_key.to_owned().into(), owner: owner.to_owned() };
            Ok(Ok(IssuedCard { key, face, provider_customer: None }))
        })
    }

    fn charge<'a>(&'a self, order: &'a Order, card: &'a CardKey) -> Call<'a, Answer> {
        Box::pin(async move {
            let name: String = order.description.chars().take(100).collect();
            let body = json!({"customerKey": card.owner, "amount": order.money.amount, "orderId": order.id, "orderName": name});
            let reply = self.post(&["v1", "billing", card.billing_key.expose()], &order.id, body).await?;
            if reply.status.is_client_error() && reply.text("/code").is_some_and(|code| DECLINES.contains(&code)) {
                return Ok(Answer::Declined(reason(&reply, Some(&card.billing_key))));
            }
            let aborted = || CallError::new(End::Unknown, "a system failure aborted the charge").without_retry();
            answer(&body_of(reply, Some(&card.billing_key))?, order)?.ok_or_else(aborted)
        })
    }

    fn find<'a>(&'a self, order: &'a Order) -> Call<'a, Option<Answer>> {
        Box::pin(async move {
            let reply = self.get(&["v1", "payments", "orders", order.id.as_str()]).await?;
            // Any other 404 may be a proxy's.
            if reply.status == StatusCode::NOT_FOUND && reply.text("/code") == Some("NOT_FOUND_PAYMENT") {
                return Ok(None);
            }
            answer(&body_of(reply, None)?, order)
        })
    }

    fn forget<'a>(&'a self, card: &'a CardKey) -> Call<'a, ()> {
        Box::pin(async move {
            let path = ["v1", "billing", card.billing_key.expose()];
            let reply = send(self.request(Method::DELETE, &path, self.remote.lookup_timeout)).await?;
            if reply.status == StatusCode::NOT_FOUND {
                Ok(())
            } else {
                body_of(reply, Some(&card.billing_key)).map(drop)
            }
        })
    }
}
