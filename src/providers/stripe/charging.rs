//! Charging a saved payment method. Stripe's search lags and proves nothing, so an intent is first
//! created, and confirmed only once its id is saved: that id can always be looked up.

use std::time::Duration;

use reqwest::StatusCode;
use serde::Deserialize;
use serde_json::Value;

use super::{api::Api, currency, payments};
use crate::{
    domain::{
        facts::Outcome,
        ids::ExternalId,
        renewals::{CardFace, Reason},
    },
    providers::{
        Unreadable,
        charging::{
            Answer, Call, CallError, CardKey, Charging, End, Guard, IssuedCard, Order, Registration, Reply, send,
        },
    },
    setting::Secret,
};

/// That of Stripe's own libraries.
pub const CHARGE_TIMEOUT: Duration = Duration::from_secs(80);

/// Errors that are not of the type `card_error`, but mean that the saved method is of no more use.
const UNUSABLE: &[&str] =
    &["resource_missing", "payment_method_unexpected_state", "payment_intent_payment_attempt_failed"];

impl Api {
    async fn post(
        &self,
        path: &[&str],
        key: String,
        timeout: Duration,
        form: &[(&str, &str)],
    ) -> Result<Reply, CallError> {
        send(self.request(reqwest::Method::POST, path).timeout(timeout).header("idempotency-key", key).form(form)).await
    }
}

fn reason(reply: &Reply, key: Option<&Secret>) -> Reason {
    let code = ["/error/decline_code", "/error/code", "/error/type"].into_iter().find_map(|at| reply.text(at));
    Reason::new(code.unwrap_or_default(), reply.text_without("/error/message", key))
}

fn decline(reply: &Reply, card: &CardKey) -> Option<Reason> {
    let unusable = reply.status == StatusCode::BAD_REQUEST
        && (reply.text("/error/code").is_some_and(|code| UNUSABLE.contains(&code))
            || reply.text("/error/param") == Some("payment_method"));
    (reply.status == StatusCode::PAYMENT_REQUIRED || unusable).then(|| reason(reply, Some(&card.billing_key)))
}

/// The body of a success, or else how the call ended.
fn body_of(reply: Reply, key: Option<&Secret>) -> Result<Value, CallError> {
    let Reason { code, message } = reason(&reply, key);
    let end = match (reply.status.as_u16(), code.as_str()) {
        (200..300, _) => return Ok(reply.body),
        (429, _) | (400, "rate_limit") => End::NotSent,
        // The intent has been confirmed before, or is being confirmed now.
        (_, "payment_intent_unexpected_state" | "idempotency_key_in_use" | "idempotency_error") => End::Unknown,
        (400..=404, _) => End::OurFault,
        _ => End::Unknown,
    };
    let text = format!("Stripe answered {} {code} {message}", reply.status.as_u16());
    let error = CallError::replied(reply.status, end, &text);
    let in_vain = code == "payment_intent_unexpected_state"
        || reply.headers.get("stripe-should-retry").is_some_and(|it| it == "false");
    Err(if in_vain { error.without_retry() } else { error })
}

/// `None` if the intent has not been tried.
fn answer(intent: &Value, order: &Order) -> Result<Option<Answer>, CallError> {
    let error = &intent["last_payment_error"];
    Ok(Some(match intent["status"].as_str() {
        Some("requires_payment_method") if error.is_object() => {
            let code = error["decline_code"].as_str().or(error["code"].as_str()).unwrap_or("card_declined");
            Answer::recorded_decline(code, error["message"].as_str().unwrap_or("the charge failed"))
        }
        Some("requires_payment_method" | "requires_confirmation" | "canceled") => return Ok(None),
        // Nobody is given the intent's client secret, so nobody can take that action.
        Some("requires_action") => {
            Answer::Declined(Reason::new("authentication_required", "the bank wants the customer to confirm"))
        }
        _ => {
            let intent = payments::Intent::deserialize(intent).map_err(|error| Unreadable(error.to_string()))?;
            payments::intent(intent, Outcome::Pending, order.at)?.into()
        }
    }))
}

impl Charging for Api {
    fn guard(&self) -> &Guard {
        &self.guard
    }

    fn card_fields(&self) -> (&'static [&'static str], &'static [&'static str]) {
        (&["payment_method"], &["customer"])
    }

    fn register<'a>(&'a self, request: &'a Registration) -> Call<'a, Result<IssuedCard, Reason>> {
        Box::pin(async move {
            let (method, stated) =
                (Secret::from(request.field("payment_method").to_owned()), request.field("customer"));
            if method.expose().bytes().all(|byte| byte.is_ascii_digit() || b" -.".contains(&byte)) {
                return Ok(Err(Reason::new("not_an_id", "`payment_method` must be the id of a saved payment method")));
            }
            let reply = send(self.get(&["v1", "payment_methods", method.expose()])).await?;
            if reply.text("/error/code") == Some("resource_missing") {
                return Ok(Err(reason(&reply, Some(&method))));
            }
            let kind = reply.text("/type").unwrap_or("card");
            let last_four = reply.text(&format!("/{kind}/last4")).unwrap_or_default();
            let face = CardFace::new(last_four, reply.text("/card/brand").or(Some(kind)));
            let owner =
                body_of(reply, Some(&method))?["customer"].as_str().and_then(|id| id.parse::<ExternalId>().ok());
            Ok(match owner.filter(|owner| stated.is_empty() || owner.as_str() == stated) {
                Some(owner) => {
                    let key = CardKey { billing_key: method, owner: owner.to_string() };
                    Ok(IssuedCard { key, face, provider_customer: Some(owner) })
                }
                None => Err(Reason::new("not_attached", "the payment method is not attached to that Stripe customer")),
            })
        })
    }

    fn prepare<'a>(&'a self, order: &'a Order, card: &'a CardKey) -> Call<'a, Result<Option<ExternalId>, Reason>> {
        Box::pin(async move {
            let (amount, currency) =
                (currency::units(order.money).to_string(), order.money.currency.as_str().to_lowercase());
            let form = [
                ("amount", amount.as_str()),
                ("currency", &currency),
                ("customer", &card.owner),
                ("payment_method", card.billing_key.expose()),
                ("description", &order.description),
                ("metadata[customer_id]", order.customer.as_str()),
                ("metadata[hookkeeper_order]", order.id.as_str()),
            ];
            let key = format!("{}_create", order.id);
            let reply = self.post(&["v1", "payment_intents"], key, self.guard.charges.timeout, &form).await?;
            if let Some(reason) = decline(&reply, card) {
                if reply.text("/error/code") == Some("resource_missing") {
                    // A payment method outlives its customer. If it is unknown too, the key is another account's.
                    let method = send(self.get(&["v1", "payment_methods", card.billing_key.expose()])).await?;
                    body_of(method, Some(&card.billing_key))?;
                }
                return Ok(Err(reason));
            }
            let id = body_of(reply, Some(&card.billing_key))?["id"].as_str().and_then(|id| id.parse().ok());
            Ok(Ok(Some(id.ok_or_else(|| Unreadable::field("id", "is missing"))?)))
        })
    }

    fn charge<'a>(&'a self, order: &'a Order, card: &'a CardKey) -> Call<'a, Answer> {
        Box::pin(async move {
            let intent =
                order.provider_ref.as_ref().ok_or_else(|| CallError::new(End::OurFault, "there is no intent"))?;
            let path = ["v1", "payment_intents", intent.as_str(), "confirm"];
            let reply =
                self.post(&path, order.id.to_string(), self.guard.charges.timeout, &[("off_session", "true")]).await?;
            if let Some(reason) = decline(&reply, card) {
                return Ok(Answer::Declined(reason));
            }
            let untried = || CallError::new(End::Unknown, "Stripe did not try the intent").without_retry();
            answer(&body_of(reply, Some(&card.billing_key))?, order)?.ok_or_else(untried)
        })
    }

    /// An intent that Stripe does not know is no proof: it was made, so the key is another account's.
    fn find<'a>(&'a self, order: &'a Order) -> Call<'a, Option<Answer>> {
        Box::pin(async move {
            let Some(intent) = &order.provider_ref else { return Ok(None) };
            answer(&body_of(send(self.get(&["v1", "payment_intents", intent.as_str()])).await?, None)?, order)
        })
    }

    fn abandon<'a>(&'a self, order: &'a Order) -> Call<'a, ()> {
        Box::pin(async move {
            let Some(intent) = &order.provider_ref else { return Ok(()) };
            // A fresh key each time, or Stripe would replay a failure for a day.
            let key = format!("{}_cancel_{}", order.id, fastrand::u32(..));
            let path = ["v1", "payment_intents", intent.as_str(), "cancel"];
            let reply =
                self.post(&path, key, self.guard.lookups.timeout, &[("cancellation_reason", "abandoned")]).await?;
            // While Stripe is busy or failing, a confirmation may yet go through.
            let is_busy = reply.status.is_server_error() || matches!(reply.status.as_u16(), 409 | 429);
            // Where it refuses to cancel, it is enough that the intent is still untried.
            match body_of(reply, None) {
                Err(error) if is_busy || self.find(order).await?.is_some() => Err(error),
                _ => Ok(()),
            }
        })
    }
}
