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
    /// Days added to the period that ends at their start. They count only while that period does.
    Added(Period),
    /// A change of plan until this period's end. It counts only while some of that time does.
    Upgrade(Period),
}

impl Span {
    /// `None` where the end depends on the grants before.
    pub fn end(&self) -> Option<Time> {
        match self {
            Self::Interval { .. } => None,
            Self::Stated(period)
            | Self::Trial(period)
            | Self::Billed { period, .. }
            | Self::Added(period)
            | Self::Upgrade(period) => Some(period.end),
        }
    }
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

impl Terms {
    /// The terms that make `coverage` the current period, whatever came before.
    pub fn billed(Coverage { plan, period, anchor, .. }: Coverage) -> Self {
        Self { plan, span: Span::Billed { period, anchor } }
    }

    /// Whether these terms came to nothing because the period that they rest on was refunded.
    /// `after` is the coverage that followed them.
    pub fn fell_with_their_period(&self, after: Option<&Coverage>) -> bool {
        match self.span {
            Span::Added(days) => after.is_none_or(|after| after.period.end < days.end),
            Span::Upgrade(_) => after.is_none_or(|after| after.plan != self.plan),
            _ => false,
        }
    }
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
            Span::Added(days) => match before? {
                before if !(days.start..days.end).contains(&before.period.end) => before,
                before => Coverage { period: Period { end: days.end, ..before.period }, anchor: None, ..before },
            },
            Span::Upgrade(period) => match before? {
                // A period may be paid ahead, and its upgrade then covers the one before it too.
                before if before.period.end <= period.start.min(at) => before,
                before => Coverage { plan, ..before },
            },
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
