//! Why a request about a card, a subscription or a charge is turned down.

use super::Step;
use crate::domain::{
    ids::{CustomerName, PlanName, ProviderName, SubscriptionId},
    money::Currency,
    subscription::SubscriptionStatus,
};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("there is no customer {0}")]
    CustomerNotFound(CustomerName),
    #[error("the customer has no such card")]
    CardNotFound,
    #[error("the customer has no card; register one first")]
    NoCard,
    #[error("the card is inactive")]
    CardInactive,
    #[error("the card pays for an open subscription, or a charge to it is unresolved")]
    CardInUse,
    #[error("there is no plan {0}")]
    PlanNotFound(PlanName),
    #[error("plan {0} is archived")]
    PlanArchived(PlanName),
    #[error("plan {0} has no trial")]
    NoTrial(PlanName),
    #[error("the subscription has that plan already")]
    SamePlan,
    #[error("the two plans are priced in different currencies")]
    OtherCurrency,
    #[error("provider {0} cannot charge in {1}")]
    CurrencyUnsupported(ProviderName, Currency),
    #[error("there is no such subscription")]
    SubscriptionNotFound,
    #[error("the customer has the open subscription {0}")]
    SubscriptionOpen(SubscriptionId),
    #[error("the provider bills this subscription, so change it there")]
    BilledByProvider,
    #[error("`{0}` is not possible while the subscription is {1}")]
    NotAllowed(Step, SubscriptionStatus),
    #[error("the subscription is on hold, which must be lifted first")]
    OnHold,
    #[error("the subscription is not on hold")]
    NotOnHold,
    #[error("the outcome of a charge for this subscription is not known yet")]
    ChargeUnresolved,
    #[error("the new end must lie in the future")]
    EndInThePast,
    #[error("the new end must not lie before the end of the current period")]
    EndTooEarly,
}
