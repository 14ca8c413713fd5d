//! A made-up purchase, from which a provider writes an example event.

use crate::domain::{
    ids::{CustomerName, ExternalId, PlanName},
    money::Money,
    time::Period,
};

#[derive(Debug, Clone)]
pub struct Sale {
    /// Text that makes this sale's ids differ from every other's.
    pub nonce: String,
    pub customer: CustomerName,
    pub plan: Option<PlanName>,
    /// The provider's id of the plan's price.
    pub price_id: Option<ExternalId>,
    pub money: Money,
    pub period: Period,
}

impl Sale {
    /// The amount as a decimal, such as `19.00`.
    pub(super) fn major_units(&self) -> String {
        self.money.to_string().split(' ').take(1).collect()
    }
}
