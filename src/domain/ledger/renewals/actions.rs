//! What the application or an operator can do to a subscription that the gateway bills.

use crate::domain::{
    coverage::{Coverage, Span, Terms},
    ids::{PlanName, SubscriptionId},
    ledger::Ledger,
    renewals::{AttemptId, CardId, Purpose, Refusal, Step, prorated_difference},
    subscription::SubscriptionStatus::*,
    time::{self, Interval, Period, Time},
};

#[derive(Debug, Clone)]
pub enum Action {
    Cancel,
    ForceCancel,
    Resume { may_lift: bool },
    Pay { card: Option<CardId> },
    AddDays(u32),
    Extend { until: Time },
    ChangePlan(PlanName),
    ChangeCard(CardId),
    Suspend { reason: String },
    Lift,
}

impl Ledger {
    /// Returns the attempt to send, if the action costs money.
    pub fn act(&mut self, id: SubscriptionId, action: &Action) -> Result<Option<AttemptId>, Refusal> {
        let (now, zone) = (self.now, self.rules.billing.time_zone);
        let subscription = self.billed(id)?;
        let (status, billing) = (subscription.status, &subscription.record.billing);
        match action {
            Action::Lift | Action::Resume { may_lift: true } if billing.hold.is_some() => {
                return self.lift(id).map(|()| None);
            }
            // The hold outlasts a cancellation, unless that would end the subscription and so free its slot.
            Action::Cancel | Action::ForceCancel
                if billing.hold.and_then(|it| Step::Cancel.after(it)) != Some(Expired) => {}
            _ if billing.hold.is_some() => return Err(Refusal::OnHold),
            // The open attempt was priced for the period and the plan as they are.
            Action::Pay { .. } | Action::AddDays(_) | Action::Extend { .. } | Action::ChangePlan(_)
                if billing.open_attempt.is_some() =>
            {
                return Err(Refusal::ChargeUnresolved);
            }
            _ => {}
        }
        let current = subscription.coverage.clone();
        let has_time_left = current.as_ref().is_some_and(|current| now < current.period.end);
        let current = |step| current.ok_or(Refusal::NotAllowed(step, status));
        match action {
            Action::Cancel => self.cancel(id, Step::Cancel)?,
            Action::ForceCancel => self.cancel(id, Step::ForceCancel)?,
            Action::Resume { .. } if status == Canceled && !has_time_left => {
                subscription.take(Step::ResumeOwing)?;
                subscription.record.billing.retry_at = Some(now);
            }
            // It was suspended for its card. To charge it now would be to sell its period twice.
            Action::Resume { .. } | Action::Pay { .. } if status == Suspended && has_time_left => {
                let was_trial = subscription.record.billing.card_deleted_in_trial;
                subscription.take(if was_trial { Step::StartTrial } else { Step::Restore })?;
                subscription.clear_failures();
                self.choose_card(id, if let Action::Pay { card } = action { *card } else { None })?;
            }
            Action::Resume { .. } => subscription.take(Step::Resume)?,
            Action::Pay { card } => {
                subscription.take(Step::Pay)?;
                self.choose_card(id, *card)?;
                return self.sell_next_period(id, Purpose::Pay, true);
            }
            Action::AddDays(days) => {
                subscription.take(Step::AddDays)?;
                let (current, later) = (current(Step::AddDays)?, |time| Interval::Days(*days).after(time, zone));
                let end = later(current.period.end);
                subscription.record.billing.retry_at = subscription.record.billing.retry_at.map(later);
                if now < end {
                    subscription.clear_failures();
                    if status == PastDue {
                        subscription.take(Step::Restore)?;
                    }
                }
                let span = Span::Added(Period { start: current.period.end, end });
                self.give(id, Terms { plan: current.plan, span }, "added days")?;
            }
            Action::Extend { until } => {
                subscription.take(Step::Extend)?;
                subscription.clear_failures();
                let current = current(Step::Extend)?;
                let period = Period::new(current.period.start.min(now), *until).filter(|_| now < *until);
                let period = period.ok_or(Refusal::EndInThePast)?;
                // It renews at the new end, and would sell the rest of the period a second time.
                if status != Trial && *until < current.period.end {
                    return Err(Refusal::EndTooEarly);
                }
                self.give(id, Terms::billed(Coverage { period, anchor: None, ..current }), "extension")?;
            }
            Action::ChangePlan(plan) => {
                subscription.take(Step::ChangePlan)?;
                return self.change_plan(id, current(Step::ChangePlan)?, plan);
            }
            Action::ChangeCard(card) => {
                Step::ChangeCard.after(status).ok_or(Refusal::NotAllowed(Step::ChangeCard, status))?;
                self.use_card(id, *card, true)?;
            }
            Action::Suspend { reason } => {
                subscription.take(Step::Hold)?;
                subscription.record.billing.hold_reason = Some(reason.clone());
            }
            Action::Lift => return Err(Refusal::NotOnHold),
        }
        Ok(None)
    }

    fn cancel(&mut self, id: SubscriptionId, step: Step) -> Result<(), Refusal> {
        let (now, grace) = (self.now, self.rules.billing.grace);
        let subscription = self.billed(id)?;
        let billing = &subscription.record.billing;
        let status = subscription.status_beneath_hold();
        let is_buying_a_period = billing.open_attempt.is_some() && billing.granted_through <= Some(now);
        let must_wait = is_buying_a_period && step.after(status) == Some(Expired);
        // One that owes money is past its period's end already, and may be resumed for a while.
        let resumable_until = subscription.access_until.or(billing.retry_at.map(|at| time::saturating_add(at, grace)));
        subscription.take(if must_wait { Step::CancelDuringCharge } else { step })?;
        subscription.record.billing.lingers_until = resumable_until.filter(|_| status == PastDue);
        Ok(())
    }

    /// Gives the subscription a card that works: the one named, or its own, or the customer's newest.
    fn choose_card(&mut self, id: SubscriptionId, named: Option<CardId>) -> Result<(), Refusal> {
        let subscription = self.billed(id)?;
        let (customer, own, plan) =
            (subscription.customer, subscription.record.billing.card, subscription.plan.clone());
        if named.is_none() && own.is_some() && self.card_for(customer, own, plan.as_ref()).is_ok() {
            return Ok(());
        }
        let card = self.card_for(customer, named, plan.as_ref())?;
        self.use_card(id, card, named.is_some())
    }

    /// Time on hold is never charged for: if the period ran out meanwhile, the next begins when it is paid.
    fn lift(&mut self, id: SubscriptionId) -> Result<(), Refusal> {
        let (now, suspended_grace) = (self.now, self.rules.billing.suspended_grace);
        let subscription = self.billed(id)?;
        let ran_out =
            subscription.record.billing.granted_through <= Some(now) && subscription.take(Step::Unpaid).is_ok();
        subscription.take(Step::Lift)?;
        let billing = &mut subscription.record.billing;
        if ran_out {
            (billing.retry_at, billing.restart) = (Some(now), true);
        } else if subscription.status == Suspended {
            billing.lingers_until = Some(time::saturating_add(now, suspended_grace));
        }
        Ok(())
    }

    fn change_plan(
        &mut self,
        id: SubscriptionId,
        current: Coverage,
        name: &PlanName,
    ) -> Result<Option<AttemptId>, Refusal> {
        if *name == current.plan {
            // This takes back a downgrade.
            return self.billed(id)?.record.billing.next_plan.take().map(|_| None).ok_or(Refusal::SamePlan);
        }
        let (old, new) = (self.plan(&current.plan)?, self.plan_on_sale(name)?);
        if old.price.currency != new.price.currency {
            return Err(Refusal::OtherCurrency);
        }
        let mut price = prorated_difference(&old, &new, current.period, self.now, self.rules.billing.time_zone);
        if self.billed(id)?.status == Trial {
            price.amount = Default::default();
        } else if self.rules.is_downgrade(&current.plan, name) {
            self.billed(id)?.record.billing.next_plan = Some(name.clone());
            return Ok(None);
        } else if price.amount.get() > 0 {
            self.choose_card(id, None)?;
        }
        self.sell(id, Purpose::Upgrade, price, (Coverage { plan: name.clone(), ..current }, new.interval))
    }
}
