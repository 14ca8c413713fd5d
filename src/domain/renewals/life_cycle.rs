//! The one table by which a gateway-billed subscription changes. `docs/renewals.md` draws it.

use crate::domain::{
    subscription::SubscriptionStatus::{self, *},
    words,
};

words! {
    Step {
        StartTrial = "trial",
        Paid = "paid",
        Unpaid = "unpaid",
        RetriesUsedUp = "retries used up",
        CardDeleted = "card deleted",
        /// The period or the wait for a payment is over.
        End = "end",
        Refunded = "refunded",
        Cancel = "cancel",
        /// If the charge turns out paid, its period is the customer's, so the subscription cannot end at once.
        CancelDuringCharge = "cancel during a charge",
        ForceCancel = "force-cancel",
        Resume = "resume",
        ResumeOwing = "resume owing",
        /// Nothing is owed after all.
        Restore = "restore",
        Pay = "pay",
        AddDays = "add-days",
        Extend = "extend",
        ChangePlan = "change-plan",
        ChangeCard = "change card",
        /// A hold keeps the status that lies beneath it, and lifting it brings that back.
        Hold = "suspend",
        Lift = "lift",
    }
}

const BILLED: &[SubscriptionStatus] = &[Trial, Active, PastDue, Extended];
const BEGUN: &[SubscriptionStatus] = &[Trial, Active, PastDue, Suspended, Canceled, Extended];
const STAYS: Option<SubscriptionStatus> = None;

/// A step, the statuses in which it may be taken, and the status that it leads to.
const TABLE: &[(Step, &[SubscriptionStatus], Option<SubscriptionStatus>)] = &[
    (Step::StartTrial, &[Incomplete, Suspended], Some(Trial)),
    (Step::Paid, &[Incomplete, Trial, Active, PastDue, Suspended, Extended], Some(Active)),
    (Step::Paid, &[Canceled, Expired], STAYS),
    (Step::Unpaid, BILLED, Some(PastDue)),
    (Step::RetriesUsedUp, &[PastDue], Some(Suspended)),
    (Step::CardDeleted, BILLED, Some(Suspended)),
    (Step::End, BEGUN, Some(Expired)),
    (Step::Refunded, BEGUN, Some(Expired)),
    (Step::Cancel, &[Active, PastDue, Extended], Some(Canceled)),
    (Step::Cancel, &[Trial, Suspended], Some(Expired)),
    (Step::CancelDuringCharge, &[Trial, Suspended], Some(Canceled)),
    (Step::ForceCancel, &[Active, PastDue, Extended], Some(Canceled)),
    (Step::Resume, &[Canceled], Some(Active)),
    (Step::ResumeOwing, &[Canceled], Some(PastDue)),
    (Step::Restore, &[PastDue, Suspended], Some(Active)),
    (Step::Pay, &[PastDue, Suspended], STAYS),
    (Step::AddDays, &[Trial, Active, PastDue, Canceled, Extended], STAYS),
    (Step::Extend, BEGUN, Some(Extended)),
    (Step::ChangePlan, &[Trial, Active, Extended], STAYS),
    (Step::ChangeCard, BEGUN, STAYS),
    (Step::Hold, BEGUN, Some(Suspended)),
    (Step::Lift, BEGUN, STAYS),
];

impl Step {
    /// `None` if the step cannot be taken from this status.
    pub fn after(self, from: SubscriptionStatus) -> Option<SubscriptionStatus> {
        let row = TABLE.iter().find(|(step, statuses, _)| *step == self && statuses.contains(&from));
        row.map(|(.., to)| to.unwrap_or(from))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_leads_out_of_expired() {
        assert!(Step::ALL.iter().all(|step| step.after(Expired).is_none_or(|to| to == Expired)));
    }

    #[test]
    fn the_manual_has_the_same_table() {
        let manual = include_str!("../../../docs/renewals.md");
        for (step, from, to) in TABLE {
            let from: Vec<_> = from.iter().map(|status| status.as_str()).collect();
            let row =
                format!("| {step} | {} | {} |", from.join(", "), to.map_or("the same", SubscriptionStatus::as_str));
            assert!(manual.contains(&row), "{row}");
        }
    }
}
