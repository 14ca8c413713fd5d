//! Billing keys, and charges with them.

use chrono::{DateTime, Utc};
use chrono_tz::Asia::Seoul;
use futures_util::future::ready;
use serde_json::{Value, json};

use super::{
    api::{Api, SUCCESS, error, has_code, reason},
    payment,
};
use crate::{
    domain::{
        money::Currency,
        renewals::{AttemptId, CardFace, Reason},
        time::Time,
    },
    providers::{
        Unreadable,
        charging::{Answer, Call, CallError, CardKey, Charging, End, Guard, IssuedCard, Order, Registration},
        remote::RecordId,
    },
};

/// The issuer refused, or the card's number, date or kind will not do.
const DECLINES: &[&str] = &["3011", "3021", "3051", "3053", "3057", "3095", "F112", "F118"];
const NO_SUCH_KEY: &[&str] = &["A124", "A125", "A126", "A223", "U115", "U309"];
const MAX_NAME_BYTES: usize = 40;

impl Charging for Api {
    fn guard(&self) -> &Guard {
        &self.guard
    }

    /// A charge names no currency.
    fn only_currency(&self) -> Option<Currency> {
        Some(payment::won())
    }

    fn card_fields(&self) -> (&'static [&'static str], &'static [&'static str]) {
        (&["billing_key"], &["last4", "brand"])
    }

    /// NicePay issues a key only for a card's number, under a cipher that our secret opens. So the
    /// application has it issued and hands us the key, which nothing but a charge can test.
    fn register<'a>(&'a self, request: &'a Registration) -> Call<'a, Result<IssuedCard, Reason>> {
        let (key, last4, brand) = (request.field("billing_key"), request.field("last4"), request.field("brand"));
        let issued = if key.parse::<RecordId>().is_err() || !key.bytes().any(|byte| byte.is_ascii_alphabetic()) {
            Err(Reason::new("invalid_billing_key", "`billing_key` must be the `bid` that NicePay issued"))
        } else {
            Ok(IssuedCard {
                key: CardKey { billing_key: key.to_owned().into(), owner: String::new() },
                face: CardFace::new(last4, Some(brand).filter(|brand| !brand.is_empty())),
                provider_customer: None,
            })
        };
        Box::pin(ready(Ok(issued)))
    }

    /// There is no idempotency key, only the rule that a paid order id is refused. That says nothing of
    /// a request still under way, so one whose end is unknown is looked up and not repeated.
    fn charge<'a>(&'a self, order: &'a Order, card: &'a CardKey) -> Call<'a, Answer> {
        let charge = async move {
            let name = &order.description[..order.description.floor_char_boundary(MAX_NAME_BYTES)];
            let body = json!({
                "orderId": order.id, "amount": order.money.amount, "goodsName": name,
                "cardQuota": 0, "useShopInterest": false,
            });
            let key = &card.billing_key;
            let reply = self.post(&["v1", "subscribe", key.expose(), "payments"], body).await?;
            if has_code(&reply, DECLINES) || has_code(&reply, NO_SUCH_KEY) {
                return Ok(Answer::Declined(reason(&reply, Some(key))));
            }
            if has_code(&reply, &[SUCCESS]) { answer(&reply.body, order) } else { Err(error(&reply, Some(key))) }
        };
        Box::pin(async { charge.await.map_err(|it| if it.end == End::Unknown { it.without_retry() } else { it }) })
    }

    /// An order is found only under its date in Korea, so each day since it was made is asked for.
    /// A failure on one day does not rule out a payment on another.
    fn find<'a>(&'a self, order: &'a Order) -> Call<'a, Option<Answer>> {
        Box::pin(async move {
            let (path, mut declined) = (["v1", "payments", "find", order.id.as_str()], None);
            for date in order_dates(made_at(order).unwrap_or(order.at), Utc::now()).into_iter().rev() {
                match self.payment(&path, &[("orderDate", &date)]).await?.map(|it| answer(&it, order)).transpose()? {
                    Some(Answer::Payment(facts)) => return Ok(Some(Answer::Payment(facts))),
                    other => declined = other.or(declined),
                }
            }
            Ok(declined)
        })
    }

    fn forget<'a>(&'a self, card: &'a CardKey) -> Call<'a, ()> {
        Box::pin(async move {
            let body = json!({"orderId": format!("expire_{}", uuid::Uuid::new_v4().simple())});
            let reply = self.post(&["v1", "subscribe", card.billing_key.expose(), "expire"], body).await?;
            let gone = has_code(&reply, &[SUCCESS, "F101"]) || has_code(&reply, NO_SUCH_KEY);
            if gone { Ok(()) } else { Err(error(&reply, Some(&card.billing_key))) }
        })
    }
}

fn answer(transaction: &Value, order: &Order) -> Result<Answer, CallError> {
    if transaction["orderId"].as_str() != Some(order.id.as_str()) {
        return Err(Unreadable::field("orderId", "is not that of the charge").into());
    }
    if transaction["status"] != "failed" {
        return Ok(payment::read(transaction, order.at)?.into());
    }
    Ok(match (transaction["resultCode"].as_str(), transaction["resultMsg"].as_str()) {
        (Some(code), Some(message)) if code != SUCCESS => Answer::recorded_decline(code, message),
        _ => Answer::Declined(Reason::new("failed", "the payment was not approved")),
    })
}

/// The real time, which an attempt's id holds. The order's own is business time.
fn made_at(order: &Order) -> Option<Time> {
    let (seconds, _) = AttemptId::from_order_id(order.id.as_str())?.0.get_timestamp()?.to_unix();
    DateTime::from_timestamp(seconds.try_into().ok()?, 0)
}

/// With a margin at each end, in case NicePay's clock differs from ours.
fn order_dates(made_at: Time, now: Time) -> Vec<String> {
    let skew = chrono::TimeDelta::minutes(5);
    let [first, last] = [made_at - skew, now + skew].map(|time| time.with_timezone(&Seoul).date_naive());
    first.iter_days().take_while(|day| *day <= last.max(first)).map(|day| day.format("%Y%m%d").to_string()).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_order_is_sought_on_each_korean_day_since_it_was_made() {
        let dates = |made_at: &str, now: &str| super::order_dates(made_at.parse().unwrap(), now.parse().unwrap());
        assert_eq!(dates("2026-01-31T16:00:00Z", "2026-01-31T17:00:00Z"), ["20260201"]);
        assert_eq!(dates("2026-01-31T15:00:01Z", "2026-02-01T16:00:00Z"), ["20260131", "20260201", "20260202"]);
    }
}
