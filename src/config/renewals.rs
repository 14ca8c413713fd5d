//! `[renewals]`.

use std::time::Duration;

use crate::{
    rate::RateLimits,
    setting::{Mistake, Section},
};

pub struct Renewals {
    pub sweep_interval: Duration,
    pub reconcile_interval: Duration,
    /// On requests that register or charge a card.
    pub per_service: RateLimits,
    pub per_customer: RateLimits,
}

impl Renewals {
    pub(super) fn read(section: &mut Section) -> Result<Self, Mistake> {
        const MOST: usize = 10_000_000;
        Ok(Self {
            sweep_interval: section.duration("sweep_interval")?.unwrap_or(Duration::from_secs(5)),
            reconcile_interval: section.duration("reconcile_interval")?.unwrap_or(Duration::from_mins(1)),
            per_service: RateLimits::per_minute(section.count("rate_limit", 6000, MOST)?),
            per_customer: RateLimits::per_minute(section.count("customer_rate_limit", 60, MOST)?),
        })
    }
}
