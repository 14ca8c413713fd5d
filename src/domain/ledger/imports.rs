//! What an import keeps from the application, and what a real event then makes up for.
//!
//! A payment is announced exactly when it would have been with no import at all, so it does not matter
//! whether its webhook comes before the import or after.

use std::collections::BTreeSet;

use super::Ledger;
use crate::domain::ids::{PaymentId, SubscriptionId};

impl Ledger {
    /// Whether a real event has just described a payment that only an import had.
    pub(super) fn became_news(&self, id: PaymentId) -> bool {
        self.payments.loaded(&id).is_some_and(|before| before.facts().imported)
            && self.payments.get(&id).is_some_and(|now| !now.facts().imported)
    }

    /// Has the start of each subscription announced that an import began and a real event now confirms.
    pub(super) fn confirm_imported_starts(&mut self) {
        let confirmed = self.payments.iter().filter(|(id, _)| self.became_news(**id));
        for id in confirmed.filter_map(|(_, payment)| payment.subscription).collect::<Vec<_>>() {
            if let Some(subscription) = self.subscriptions.get_mut(&id).filter(|it| it.record.imported) {
                (subscription.record.announced, subscription.record.imported) = (false, false);
            }
        }
    }

    /// The subscriptions that an imported payment or snapshot bears on, and no purchase that is news.
    pub(super) fn imported_subscriptions(&self) -> BTreeSet<SubscriptionId> {
        let bought = |imported| {
            let payments = self.payments.iter().map(|(_, payment)| payment);
            let purchases = payments.filter(move |it| it.record.purchase.is_some() && it.facts().imported == imported);
            purchases.filter_map(|payment| payment.subscription)
        };
        let seen =
            self.subscriptions.iter().filter(|(_, it)| it.record.snapshot.as_ref().is_some_and(|it| it.imported));
        let mut imported: BTreeSet<_> = bought(true).chain(seen.map(|(&id, _)| id)).collect();
        bought(false).for_each(|id| _ = imported.remove(&id));
        imported
    }
}
