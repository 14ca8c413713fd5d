//! Derives payments, grants and subscriptions anew, by the code that made them, and compares.
//!
//! Each grant is checked against the one before it and each subscription against its last. Together that
//! is a replay of all history, with one row in memory at a time.

use std::fmt::Display;

use chrono::TimeDelta;
use futures_util::{StreamExt, TryStreamExt, future::ready, stream::BoxStream};
use serde::de::DeserializeOwned;
use sqlx::PgPool;

use crate::{
    domain::{
        coverage::{Coverage, Grant, Terms},
        facts::Outcome,
        payment::PaymentRecord,
        subscription::{BilledBy, Subscription},
    },
    store::operator::{
        checks::{Finding, Findings},
        records::{self, StoredGrant, StoredPayment, StoredSubscription},
    },
};

/// What is wrong with a row, if anything.
type Verdict = Result<(), String>;

pub fn payments(pool: &PgPool) -> Findings<'_> {
    judge(records::payments(pool), |row| format!("payment {}", row.id), payment)
}

pub fn grants(pool: &PgPool) -> Findings<'_> {
    judge(records::grants(pool), |row| format!("grant {} of subscription {}", row.reference, row.subscription), grant)
}

pub fn subscriptions(pool: &PgPool) -> Findings<'_> {
    judge(records::subscriptions(pool), |row| format!("subscription {}", row.id), subscription)
}

fn judge<'a, R: 'a>(
    rows: BoxStream<'a, sqlx::Result<R>>,
    subject: fn(&R) -> String,
    verdict: fn(&R) -> Verdict,
) -> Findings<'a> {
    let finding = move |row| verdict(&row).err().map(|problem| Finding { subject: subject(&row), problem });
    rows.try_filter_map(move |row| ready(Ok(finding(row)))).boxed()
}

fn payment(row: &StoredPayment) -> Verdict {
    let PaymentRecord { facts, purchase, .. } = read("record", &row.record)?;
    same("status", Some(row.status), Some(facts.status()))?;
    same("amount", row.amount, facts.money().map(|money| money.amount.get()))?;
    same("refunded_amount", Some(row.refunded_amount), Some(facts.refunded().get()))?;
    same("currency", row.currency.as_deref(), facts.currency().map(|currency| currency.as_str()))?;
    same("paid_at", row.paid_at, facts.paid_at())?;
    match (purchase, read_optional::<Terms>("grant", &row.terms)?) {
        (None, None) => Ok(()),
        (None, Some(terms)) => Err(format!("bought nothing, but has a grant of {}", terms.plan)),
        (Some(purchase), None) => Err(format!("bought {}, but has no grant", purchase.terms.plan)),
        (Some(purchase), Some(terms)) if purchase.terms != terms => Err("bought other terms than its grant has".into()),
        (Some(purchase), Some(_)) => {
            same("its grant's subscription", row.granted_to, row.subscription)?;
            same("its grant's effective_at", row.granted_at, Some(purchase.granted_at))?;
            same(
                "its grant's withdrawn",
                row.withdrawn,
                Some(facts.is_withdrawn() || facts.outcome() != Outcome::Succeeded),
            )
        }
    }
}

fn grant(row: &StoredGrant) -> Verdict {
    let grant = Grant::new(None, read("terms", &row.terms)?, row.withdrawn);
    let expected = grant.added_to(read_optional("previous coverage", &row.coverage_before)?, row.effective_at);
    same_coverage(&read_optional("coverage", &row.coverage)?, &expected)
}

fn subscription(row: &StoredSubscription) -> Verdict {
    let coverage = read_optional::<Coverage>("last grant", &row.granted)?;
    let period = coverage.as_ref().map(|coverage| coverage.period);
    same("current_period_end", row.current_period_end, period.map(|period| period.end))?;
    same("current_period_start", row.current_period_start, period.map(|period| period.start))?;
    same_coverage(&read_optional("coverage", &row.coverage)?, &coverage)?;
    if let Some(coverage) = &coverage {
        same("plan", row.plan.as_deref(), Some(coverage.plan.as_str()))?;
    }
    // One that the clock has overtaken is about to be reviewed by a worker.
    if row.billed_by != BilledBy::Provider || row.review_at.is_some_and(|due| due <= row.now) {
        return Ok(());
    }
    let mut expected = Subscription::new(row.id, row.customer, row.provider.clone(), row.external_id.clone());
    (expected.coverage, expected.record) = (coverage, read("record", &row.record)?);
    // The grace that it was given stands, whatever the configuration has come to say.
    let grace = row.access_until.zip(period).map(|(until, period)| until - period.end);
    expected.review(row.now, grace.unwrap_or_default().max(TimeDelta::zero()));
    same("status", Some(row.status), Some(expected.status))?;
    same("access_until", row.access_until, expected.access_until)
}

fn same_coverage(stored: &Option<Coverage>, expected: &Option<Coverage>) -> Verdict {
    let end = |coverage: &Option<Coverage>| coverage.as_ref().map(|coverage| coverage.period.end);
    same("the end of its coverage", end(stored), end(expected))?;
    if stored == expected { Ok(()) } else { Err(format!("its coverage is {stored:?}, but should be {expected:?}")) }
}

fn same<T: PartialEq + Display>(what: &str, stored: Option<T>, expected: Option<T>) -> Verdict {
    let show = |value: Option<T>| value.map_or("null".to_owned(), |value| value.to_string());
    if stored == expected {
        Ok(())
    } else {
        Err(format!("{what} is {}, but should be {}", show(stored), show(expected)))
    }
}

fn read<T: DeserializeOwned>(what: &str, json: &str) -> Result<T, String> {
    serde_json::from_str(json).map_err(|error| format!("its {what} cannot be read: {error}"))
}

fn read_optional<T: DeserializeOwned>(what: &str, json: &Option<String>) -> Result<Option<T>, String> {
    json.as_deref().map(|json| read(what, json)).transpose()
}
