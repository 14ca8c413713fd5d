//! Bounds what strangers can make us store and look up, where a provider signs nothing.

use std::net::IpAddr;

use ipnet::IpNet;

use super::{Rejection, Request};
use crate::{
    rate::RateLimit,
    setting::{Mistake, Section},
};

const MAX_BODY_BYTES: usize = 64 << 10;

pub struct Gate {
    allow_from: Option<Vec<IpNet>>,
    trusted_proxies: Vec<IpNet>,
    rate: RateLimit,
}

impl Gate {
    pub fn configure(section: &mut Section) -> Result<Self, Mistake> {
        let network = |text: &str| {
            let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            network.map_err(|_| format!("{text:?} is not an address or a range, such as \"192.0.2.0/24\""))
        };
        Ok(Self {
            allow_from: section.list("allow_from", network)?,
            trusted_proxies: section.list("trusted_proxies", network)?.unwrap_or_default(),
            rate: RateLimit::per_minute(section.count("rate_limit", 600, 10_000_000)?),
        })
    }

    /// The list is checked first, so that strangers cannot use up the provider's allowance.
    pub fn admit(&self, request: &Request) -> Result<(), Rejection> {
        if self
            .allow_from
            .as_ref()
            .is_some_and(|allowed| !self.sender(request).is_some_and(|sender| holds(allowed, sender)))
        {
            return Err(Rejection::SenderNotAllowed);
        }
        if request.body.len() > MAX_BODY_BYTES {
            return Err(Rejection::TooLarge(MAX_BODY_BYTES));
        }
        self.rate.admit().then_some(()).ok_or(Rejection::RateLimited)
    }

    /// The nearest hop that is not one of our proxies. Whatever lies beyond it, it could have made up.
    fn sender(&self, request: &Request) -> Option<IpAddr> {
        let lines = request.headers.get_all("x-forwarded-for").iter().map(|line| line.to_str().unwrap_or_default());
        let mut hops = lines.flat_map(|line| line.split(',')).rev();
        let mut sender = request.peer?;
        while holds(&self.trusted_proxies, sender) {
            let Some(hop) = hops.next() else { break };
            sender = hop.trim().parse().ok()?;
        }
        Some(sender)
    }
}

fn holds(networks: &[IpNet], address: IpAddr) -> bool {
    networks.iter().any(|network| network.contains(&address.to_canonical()))
}
