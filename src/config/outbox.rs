//! `[endpoints]` and `[delivery]`.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use url::Url;

use super::{
    catalog::{Services, service_of},
    notices::{Channel, Mail},
};
use crate::{
    domain::{
        delivery::TypeName,
        ids::{EndpointName, ProviderName, ServiceName},
        outbox::EventName,
    },
    providers::standard_webhooks::Keys,
    setting::{Mistake, Section},
};

/// A dispatcher that is ending waits this long at most for its last requests.
const LONGEST_TIMEOUT: Duration = Duration::from_mins(1);

pub struct Outbox {
    /// The application's endpoints and the notice channels, which are delivered to in the same way.
    pub endpoints: BTreeMap<EndpointName, Arc<Endpoint>>,
}

pub struct Endpoint {
    pub audience: Audience,
    pub target: Target,
    pub limits: Limits,
}

pub enum Audience {
    Application(Filter),
    People(Channel),
}

pub struct Filter {
    pub service: ServiceName,
    /// Names, in which `*` stands for any text.
    pub events: Vec<String>,
    /// Whose verified events are forwarded.
    pub providers: Vec<ProviderName>,
}

pub enum Target {
    Webhook { url: Url, keys: Keys },
    Slack(Url),
    Discord(Url),
    Email(Box<Mail>),
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub timeout: Duration,
    pub concurrency: usize,
}

impl Outbox {
    pub(super) fn read(root: &mut Section, services: &Services) -> Result<Self, Mistake> {
        let default = Limits { timeout: Duration::from_secs(10), concurrency: 16 };
        let limits = root.section("delivery", |section| default.overlaid(section))?;
        let endpoints = root.each("endpoints", |_, section| read_endpoint(section, services, limits))?;
        let channels = root.each("notices", |name, section| {
            if endpoints.iter().any(|(taken, _)| taken == name) {
                return Err(section.mistake("kind", format!("the name {name} is an endpoint's too")));
            }
            super::notices::read(section, services, limits)
        })?;
        let all = endpoints.into_iter().chain(channels);
        Ok(Self { endpoints: all.map(|(name, endpoint): (EndpointName, _)| (name, Arc::new(endpoint))).collect() })
    }

    pub fn channels(&self) -> impl Iterator<Item = (&EndpointName, &Channel)> {
        self.endpoints.iter().filter_map(|(name, endpoint)| match &endpoint.audience {
            Audience::People(channel) => Some((name, channel)),
            Audience::Application(_) => None,
        })
    }

    pub fn forwards(&self, provider: &ProviderName) -> bool {
        self.endpoints.values().filter_map(|it| it.filter()).any(|filter| filter.providers.contains(provider))
    }
}

impl Endpoint {
    /// `None` for a notice channel.
    pub fn filter(&self) -> Option<&Filter> {
        match &self.audience {
            Audience::Application(filter) => Some(filter),
            Audience::People(_) => None,
        }
    }
}

impl Limits {
    fn overlaid(self, section: &mut Section) -> Result<Self, Mistake> {
        let timeout = section.duration("timeout")?.unwrap_or(self.timeout);
        if timeout.is_zero() || timeout > LONGEST_TIMEOUT {
            return Err(section.mistake("timeout", "must be more than nothing and at most \"1m\""));
        }
        Ok(Self { timeout, concurrency: section.count("concurrency", self.concurrency, 128)? })
    }
}

fn read_endpoint(section: &mut Section, services: &Services, limits: Limits) -> Result<Endpoint, Mistake> {
    let target = Target::Webhook { url: read_url(section)?, keys: Keys::configure(section)? };
    let service = service_of(section, services)?;
    let is_known = |provider: &ProviderName| services[&service].rules.providers.contains_key(provider);
    let provider = |text: &str| {
        text.parse().ok().filter(is_known).ok_or_else(|| format!("service {service} has no provider {text}"))
    };
    let providers = section.list("provider_events", provider)?.unwrap_or_default();
    let events = section.list("events", parse_pattern)?.unwrap_or_else(|| vec!["*".to_owned()]);
    if events.is_empty() && providers.is_empty() {
        return Err(section.mistake("events", "is empty, so nothing would be sent; leave it out to send everything"));
    }
    let audience = Audience::Application(Filter { service, events, providers });
    Ok(Endpoint { audience, target, limits: limits.overlaid(section)? })
}

/// An address may hold a token, so it is read as a secret is.
pub(super) fn read_url(section: &mut Section) -> Result<Url, Mistake> {
    let url = section.require("url", Section::secret)?;
    Section::parse_url(url.expose()).map_err(|error| section.mistake("url", error))
}

/// Any name may be a service's own, but one so near to a built-in name is a slip that would silence the endpoint.
fn parse_pattern(text: &str) -> Result<String, String> {
    TypeName::try_from(text.replace('*', "_")).map_err(|error| format!("{text:?} {error}, with `*` for any text"))?;
    let is_near =
        |name: &&EventName| strsim::damerau_levenshtein(&text.to_lowercase(), &name.as_str().to_lowercase()) <= 1;
    match EventName::ALL.iter().find(is_near) {
        Some(meant) if !text.contains('*') && text.parse::<EventName>().is_err() => {
            Err(format!("there is no event {text}; did you mean {meant}?"))
        }
        _ => Ok(text.to_owned()),
    }
}
