//! The part of the configuration that decides what one service's payments buy.

use std::collections::{BTreeMap, HashMap};

use chrono::TimeDelta;
use chrono_tz::Tz;

use super::{
    ids::{PlanName, ProviderName, ProviderRef},
    money::{Amount, Currency, Money},
    time::Interval,
    words,
};

#[derive(Debug, Clone, Default)]
pub struct Rules {
    pub plans: BTreeMap<PlanName, Plan>,
    /// The plan that each of a provider's prices stands for.
    pub prices: HashMap<ProviderRef, PlanName>,
    pub providers: HashMap<ProviderName, ProviderRules>,
    pub free_plan: Option<PlanName>,
    pub billing: BillingPolicy,
}

impl Rules {
    /// A provider that is no longer configured creates and guesses nothing.
    pub fn of(&self, provider: &ProviderName) -> &ProviderRules {
        static CAUTIOUS: ProviderRules = ProviderRules {
            unknown_customer: UnknownCustomer::Park,
            match_email: false,
            default_plan: None,
            only_currency: None,
        };
        self.providers.get(provider).unwrap_or(&CAUTIOUS)
    }

    /// Whether `new` costs less than `old` for the same time. False if they cannot be compared.
    pub fn is_downgrade(&self, old: &PlanName, new: &PlanName) -> bool {
        let (Some(old), Some(new)) = (self.plans.get(old), self.plans.get(new)) else { return false };
        let cost =
            |plan: &Plan, over: &Plan| i128::from(plan.price.amount.get()) * i128::from(over.interval.mean_seconds());
        old.price.currency == new.price.currency && cost(new, old) < cost(old, new)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Plan {
    pub price: Money,
    pub interval: Interval,
    pub first_amount: Option<Amount>,
    pub trial: Option<Interval>,
    pub auto_renew: bool,
    pub archived: bool,
}

#[derive(Debug, Clone)]
pub struct ProviderRules {
    pub unknown_customer: UnknownCustomer,
    pub match_email: bool,
    pub default_plan: Option<PlanName>,
    /// The one currency that its cards can be charged in, if it has no others.
    pub only_currency: Option<Currency>,
}

words! {
    UnknownCustomer { Park = "park", Create = "create" }
}

words! {
    AfterRetries { Suspend = "suspend", Cancel = "cancel" }
}

#[derive(Debug, Clone)]
pub struct BillingPolicy {
    pub time_zone: Tz,
    pub grace: TimeDelta,
    pub retry_limit: u32,
    pub retry_interval: TimeDelta,
    pub after_retries: AfterRetries,
    pub suspended_grace: TimeDelta,
}

impl Default for BillingPolicy {
    fn default() -> Self {
        Self {
            time_zone: Tz::UTC,
            grace: TimeDelta::days(3),
            retry_limit: 3,
            retry_interval: TimeDelta::hours(24),
            after_retries: AfterRetries::Suspend,
            suspended_grace: TimeDelta::days(7),
        }
    }
}
