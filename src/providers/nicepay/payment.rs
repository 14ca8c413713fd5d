//! NicePay's transaction, which has one shape in a notice, a look-up and the reply to a charge.

use serde_json::Value;

use crate::{
    domain::{
        facts::{Outcome, Payer, PaymentFacts, Source, Statement},
        ids::ExternalId,
        money::Currency,
        renewals::AttemptId,
        time::Time,
    },
    providers::{Unreadable, fields::Field, reference::Names},
};

pub fn won() -> Currency {
    "KRW".parse().expect("the won is in ISO 4217")
}

/// `fallback` is the time of a payment that states none.
pub fn read(transaction: &Value, fallback: Time) -> Result<PaymentFacts, Unreadable> {
    let root = Field::root(transaction);
    let currency = root.at("currency").parse()?.unwrap_or_else(won);
    let money = root.at("amount").minor_units(currency)?;
    let (status, paid_at) = (root.at("status").word(), time(&root.at("paidAt"))?);
    let outcome = match status {
        "paid" | "partialCancelled" => Outcome::Succeeded,
        // With no time of payment it is a virtual account that was closed unpaid.
        "cancelled" if paid_at.is_some() => Outcome::Succeeded,
        "cancelled" | "failed" | "expired" => Outcome::Failed,
        _ => Outcome::Pending,
    };
    // The field cannot hold a double quote, so JSON in it has single ones.
    let Names { customer, plan } = Names::read(&root.at("mallReserved").word().replace('\'', "\""), None);
    let name = customer.or_else(|| root.at("mallUserId").if_valid());
    let payer = Payer { provider_id: None, name, email: root.at("buyerEmail").email() };

    let tid = root.at("tid").required(Field::parse)?;
    let mut facts = PaymentFacts { complete: true, payer, ..PaymentFacts::about(Source::Payment, tid) };
    // A shop may use an order id again after a failure, so only ours is sure to name one payment.
    let order_id = root.at("orderId").if_valid::<ExternalId>();
    let ours = order_id.filter(|id| AttemptId::from_order_id(id.as_str()).is_some());
    facts.ids.extend(ours.map(|id| (Source::Attempt, id)));
    facts.state(Statement { outcome, source: Source::Payment, money, plan }, paid_at.unwrap_or(fallback));

    if outcome == Outcome::Succeeded {
        facts.paid_at = paid_at;
        let refunded = match status {
            "cancelled" => Some(money.amount),
            "partialCancelled" => Some(money.amount.saturating_sub(root.at("balanceAmt").required(Field::amount)?)),
            _ => None,
        };
        let at = time(&root.at("cancelledAt"))?.unwrap_or(fallback);
        refunded.into_iter().for_each(|total| facts.reversals.refunded_in_all(total, at));
    }
    Ok(facts)
}

/// Times end in `+0900`, and one that has not come is `"0"`.
fn time(field: &Field) -> Result<Option<Time>, Unreadable> {
    Ok(field.time()?.filter(|&time| time != Time::UNIX_EPOCH))
}
