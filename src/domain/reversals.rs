//! Refunds and disputes of one payment, each kept by its own id.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{facts::earliest, ids::ExternalId, money::Amount, time::Time, words};

words! {
    /// In the order in which they win a tie.
    RefundState { Pending = "pending", Succeeded = "succeeded", Failed = "failed" }
}

words! {
    /// In the order in which they win a tie.
    DisputeState { Open = "open", Lost = "lost", Won = "won" }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refund {
    pub state: RefundState,
    pub amount: Amount,
    /// The provider's time of this state.
    pub at: Time,
    /// When the refund was made, if the provider says.
    pub made_at: Option<Time>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dispute {
    pub state: DisputeState,
    pub at: Time,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Reversals {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    refunds: BTreeMap<ExternalId, Refund>,
    /// Running totals, each with the time at which it was true.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    totals: BTreeSet<(Amount, Time)>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    disputes: BTreeMap<ExternalId, Dispute>,
}

impl Reversals {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// A settled state outranks a pending one; between settled states the later wins.
    pub fn refund(&mut self, id: ExternalId, refund: Refund) {
        let rank = |refund: &Refund| (refund.state != RefundState::Pending, refund.at, refund.state, refund.amount);
        let known = self.refunds.entry(id).or_insert(refund);
        let made_at = earliest(known.made_at, refund.made_at);
        *known = Refund { made_at, ..std::cmp::max_by_key(*known, refund, rank) };
    }

    /// Notes that `total` had been refunded in all by `at`. [`Amount::MAX`] stands for everything.
    pub fn refunded_in_all(&mut self, total: Amount, at: Time) {
        if total > Amount::ZERO {
            self.totals.insert((total, at));
        }
    }

    /// A decision outranks an open dispute; between decisions the later wins.
    pub fn dispute(&mut self, id: ExternalId, dispute: Dispute) {
        let known = self.disputes.entry(id).or_insert(dispute);
        *known = std::cmp::max_by_key(*known, dispute, |each| (each.state != DisputeState::Open, each.at, each.state));
    }

    pub fn merge(&mut self, other: Self) {
        other.refunds.into_iter().for_each(|(id, refund)| self.refund(id, refund));
        other.disputes.into_iter().for_each(|(id, dispute)| self.dispute(id, dispute));
        self.totals.extend(other.totals);
    }

    /// What was given back of `paid`. Totals and single refunds describe the same money, so the
    /// greater counts; a total no longer counts a refund within it that has since failed.
    pub fn refunded(&self, paid: Option<Amount>) -> Amount {
        let refunds = |state| self.refunds.values().filter(move |refund| refund.state == state);
        let cap = |amount: Amount| paid.map_or(amount, |paid| paid.min(amount));
        let totals =
            self.totals.iter().filter(|(total, _)| paid.is_some() || *total < Amount::MAX).map(|&(total, at)| {
                let within =
                    refunds(RefundState::Failed).filter(|failed| failed.made_at <= Some(at) && at <= failed.at);
                cap(total).saturating_sub(within.map(|failed| failed.amount).sum())
            });
        totals.fold(cap(refunds(RefundState::Succeeded).map(|refund| refund.amount).sum()), Amount::max)
    }

    pub fn has_dispute(&self, state: DisputeState) -> bool {
        self.disputes.values().any(|dispute| dispute.state == state)
    }
}
