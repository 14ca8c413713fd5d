//! What the gateway keeps of a subscription that it bills, and the dates that follow from that.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::{AttemptId, CardId, Refusal, Step};
use crate::domain::{
    ids::{CustomerId, PlanName, ProviderName, SubscriptionId},
    rules::Rules,
    subscription::{BilledBy, Subscription, SubscriptionStatus},
    time::{self, Time},
};

/// However short the grace, access does not flicker while a renewal waits for its turn.
const LEAST_GRACE: TimeDelta = TimeDelta::hours(1);

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Billing {
    pub card: Option<CardId>,
    /// The card was named in a request, so a newer one does not take its place.
    pub card_chosen: bool,
    /// It was asked to end with its period.
    pub once: bool,
    /// A downgrade that waits for the period's end.
    pub next_plan: Option<PlanName>,
    pub open_attempt: Option<AttemptId>,
    /// The end that the last grant gave. Coverage that ends sooner has lost a grant to a refund.
    pub granted_through: Option<Time>,
    pub granted_at: Option<Time>,
    pub retry_at: Option<Time>,
    /// The next period begins when it is paid, since the time before had no access.
    pub restart: bool,
    /// Until when a suspended or canceled one can come back, though its period is over.
    pub lingers_until: Option<Time>,
    /// While it is on hold, the status beneath.
    pub hold: Option<SubscriptionStatus>,
    pub hold_reason: Option<String>,
    /// Whether its card was last deleted during its trial, to which a new card then brings it back.
    pub card_deleted_in_trial: bool,
    /// It was paid after it had expired, and has that period's access.
    pub paid_after_end: bool,
    /// How many steps it has taken, and the last.
    pub steps: u32,
    pub last_step: Option<Step>,
}

impl Billing {
    pub fn is_unused(&self) -> bool {
        *self == Self::default()
    }

    /// For the subscription's history.
    pub fn cause(&self) -> Option<String> {
        Some(match (self.last_step?, &self.hold_reason) {
            (Step::Hold, Some(reason)) => format!("{}: {reason}", Step::Hold),
            (step, _) => step.to_string(),
        })
    }
}

impl Subscription {
    /// Its provider is that of its card, and `none` until it has one.
    pub fn billed_by_gateway(id: SubscriptionId, customer: CustomerId, plan: PlanName) -> Self {
        let provider: ProviderName = "none".parse().expect("it is a plain name");
        Self { billed_by: BilledBy::Gateway, plan: Some(plan), ..Self::new(id, customer, provider, None) }
    }

    /// Whether it holds its customer's one slot.
    pub fn is_open_at_gateway(&self) -> bool {
        self.billed_by == BilledBy::Gateway && self.status != SubscriptionStatus::Expired
    }

    /// The status from which its next step is taken, which a hold hides.
    pub fn status_beneath_hold(&self) -> SubscriptionStatus {
        self.record.billing.hold.unwrap_or(self.status)
    }

    /// The only way in which a gateway-billed subscription's status changes. On hold, it is the
    /// status beneath that moves, unless it moves to its end.
    pub fn take(&mut self, step: Step) -> Result<(), Refusal> {
        let from = self.status_beneath_hold();
        let billing = &mut self.record.billing;
        let to = step.after(from).ok_or(Refusal::NotAllowed(step, from))?;
        (self.status, billing.hold) = match step {
            Step::Hold => (to, Some(from)),
            _ if step == Step::Lift || billing.hold.is_none() || to == SubscriptionStatus::Expired => (to, None),
            _ => (self.status, Some(to)),
        };
        billing.hold_reason.take_if(|_| billing.hold.is_none());
        (billing.steps, billing.last_step) = (billing.steps.wrapping_add(1), Some(step));
        Ok(())
    }

    pub fn clear_failures(&mut self) {
        let billing = &mut self.record.billing;
        (self.retry_count, billing.retry_at, billing.lingers_until, billing.restart) = (0, None, None, false);
    }

    /// Ends it if its time is up, and sets its dates.
    pub fn review_billing(&mut self, now: Time, rules: &Rules) {
        use SubscriptionStatus::*;

        let end = self.coverage.as_ref().map(|coverage| coverage.period.end);
        if end < self.record.billing.granted_through {
            self.record.billing.granted_through = end;
            if end <= Some(now) {
                _ = self.take(Step::Refunded);
            }
        }
        let billing = &self.record.billing;
        let plan = billing.next_plan.as_ref().or(self.plan.as_ref()).and_then(|plan| rules.plans.get(plan));
        let renews = !billing.once && plan.is_none_or(|plan| plan.auto_renew);
        let ends_at = match self.status {
            _ if billing.hold.is_some() => None,
            Suspended | Canceled => end.max(billing.lingers_until),
            Trial | Active | Extended | PastDue if !renews => end,
            _ => None,
        };
        // A charge that may have been made keeps it open, so that the customer gets what was paid for.
        if ends_at.is_some_and(|ends_at| ends_at <= now) && billing.open_attempt.is_none() {
            _ = self.take(Step::End);
        }

        let billing = &self.record.billing;
        self.next_billing_at = match self.status {
            Trial | Active | Extended if renews => end,
            PastDue if renews => billing.retry_at,
            _ => None,
        };
        self.access_until = match (self.status, self.next_billing_at) {
            // Until a charge has been declined often enough, any delay is ours and costs no access.
            (_, Some(due)) => {
                let graced = |from| time::saturating_add(from, rules.billing.grace.max(LEAST_GRACE));
                [Some(graced(due)), self.access_until, Some(graced(now))]
                    .into_iter()
                    .flatten()
                    .find(|&until| now < until)
            }
            (Incomplete | Suspended, None) => None,
            (Expired, None) if !billing.paid_after_end => None,
            _ => end.filter(|&end| now < end),
        };
        let ends_at = ends_at.filter(|&ends_at| now < ends_at && self.status != Expired);
        self.review_at = self.access_until.into_iter().chain(ends_at).min();
    }
}
