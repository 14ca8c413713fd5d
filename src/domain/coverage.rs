//! Grants, and the period that they add up to.

use chrono::TimeDelta;
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};

use super::{
    ids::{PaymentId, PlanName, SubscriptionId},
    time::{self, Interval, Period, Time},
};

/// A grant's place: grants count in order of time, then of reference.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub at: Time,
    /// The provider's payment id, or a word for a grant that has no payment.
    pub reference: String,
}

pub type GrantKey = (SubscriptionId, Position);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Grant {
    pub payment: Option<PaymentId>,
    pub terms: Terms,
    pub withdrawn: bool,
    /// The coverage after this grant and all before it.
    pub coverage: Option<Coverage>,
}

/// All that a grant needs to be counted, so that no later change of configuration rewrites history.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    pub plan: PlanName,
    #[serde(flatten)]
    pub span: Span,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Span {
    Stated(Period),
    Trial(Period),
    Interval {
        length: Interval,
        grace_seconds: i64,
        zone: Tz,
    },
    /// Set by the gateway's own billing, whose last word stands.
    Billed {
        period: Period,
        anchor: Option<(Time, Interval)>,
    },
}

/// The current period of a subscription.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coverage {
    pub plan: PlanName,
    #[serde(flatten)]
    pub period: Period,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub trial: bool,
    /// The end, as a distance from an anchor, so that a short month does not shorten the next.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub anchor: Option<(Time, Interval)>,
}

impl Grant {
    pub fn new(payment: Option<PaymentId>, terms: Terms, withdrawn: bool) -> Self {
        Self { payment, terms, withdrawn, coverage: None }
    }

    /// The coverage once this grant, made at `at`, is added to what came before it.
    pub fn added_to(&self, before: Option<Coverage>, at: Time) -> Option<Coverage> {
        if self.withdrawn {
            return before;
        }
        let plan = self.terms.plan.clone();
        Some(match self.terms.span {
            Span::Stated(period) => stated(before, Coverage { plan, period, trial: false, anchor: None }),
            Span::Trial(period) => stated(before, Coverage { plan, period, trial: true, anchor: None }),
            Span::Billed { period, anchor } => Coverage { plan, period, trial: false, anchor },
            Span::Interval { length, grace_seconds, zone } => {
                let in_time = |before: &Coverage| {
                    at <= time::saturating_add(before.period.end, TimeDelta::seconds(grace_seconds))
                };
                let before = before.filter(in_time);
                let start = before.as_ref().map_or(at, |before| before.period.end);
                let onward = before
                    .and_then(|before| before.anchor)
                    .and_then(|(anchor, so_far)| Some((anchor, so_far.plus(length)?)));
                let (anchor, distance) = onward.unwrap_or((start, length));
                let period = Period { start, end: distance.after(anchor, zone) };
                Coverage { plan, period, trial: false, anchor: Some((anchor, distance)) }
            }
        })
    }
}

fn stated(before: Option<Coverage>, new: Coverage) -> Coverage {
    let Some(before) = before else { return new };
    let replaces = if new.plan != before.plan || (before.trial && !new.trial) {
        // A change cuts into the current period. What began earlier is a late payment for an old one.
        new.period.start >= before.period.start
    } else {
        new.period.end > before.period.end
    };
    if replaces { new } else { before }
}
