//! `[services]`, `[providers]`, `[plans]` and `[billing]`, which refer to one another.

use std::{collections::BTreeMap, sync::Arc};

use chrono::TimeDelta;
use chrono_tz::{TZ_VARIANTS, Tz};

use super::Server;
use crate::{
    domain::{
        ids::{PlanName, ProviderName, ServiceName},
        money::{Amount, Money},
        rules::{BillingPolicy, Plan, ProviderRules, Rules, UnknownCustomer},
    },
    providers::{KINDS, Provider},
    setting::{Mistake, Secret, Section},
    vault::Vault,
};

pub struct Service {
    pub api_keys: Vec<Secret>,
    pub rules: Arc<Rules>,
}

pub struct ConfiguredProvider {
    pub kind: &'static str,
    pub service: ServiceName,
    pub adapter: Arc<dyn Provider>,
}

pub(super) type Services = BTreeMap<ServiceName, Service>;
type Providers = BTreeMap<ProviderName, ConfiguredProvider>;

pub(super) fn read(root: &mut Section, server: &Server, vault: &Vault) -> Result<(Services, Providers), Mistake> {
    let billing = root.section("billing", read_billing)?;
    let service = |api_keys, free_plan| Service {
        api_keys,
        rules: Arc::new(Rules { free_plan, billing: billing.clone(), ..Rules::default() }),
    };

    let mut tokens: Vec<_> = server.operators.values().cloned().collect();
    let named = root.each("services", |_, section| {
        let api_keys = section.secrets("api_keys")?.unwrap_or_default();
        if api_keys.iter().any(|key| tokens.iter().any(|token| token.matches(key.expose()))) {
            return Err(section.mistake("api_keys", "holds a key that an operator or another service has too"));
        }
        tokens.extend(api_keys.iter().cloned());
        Ok(service(api_keys, section.parsed("free_plan")?))
    })?;
    let mut services: Services =
        [(ServiceName::default(), service(Vec::new(), None))].into_iter().chain(named).collect();

    let providers: Providers = root
        .each("providers", |name, section| read_provider(name, section, &mut services, vault))?
        .into_iter()
        .collect();
    root.each("plans", |name, section| read_plan(name, section, &mut services, &providers))?;

    for (service, Service { rules, .. }) in &services {
        for (provider, plan) in rules.providers.iter().filter_map(|(name, it)| Some((name, it.default_plan.as_ref()?)))
        {
            if !rules.plans.contains_key(plan) {
                let key = ["providers", provider.as_str(), "default_plan"].map(str::to_owned).to_vec();
                return Err(Mistake { key, message: format!("service {service} has no plan {plan}") });
            }
        }
    }
    Ok((services, providers))
}

/// Reads a table's `service` key.
pub(super) fn service_of(section: &mut Section, services: &Services) -> Result<ServiceName, Mistake> {
    let name = section.parsed("service")?.unwrap_or_default();
    if services.contains_key(&name) {
        Ok(name)
    } else {
        Err(section.mistake("service", format!("there is no [services.{name}]")))
    }
}

fn edit_rules(services: &mut Services, name: &ServiceName, edit: impl FnOnce(&mut Rules)) {
    if let Some(service) = services.get_mut(name) {
        edit(Arc::make_mut(&mut service.rules));
    }
}

fn read_provider(
    name: &ProviderName,
    section: &mut Section,
    services: &mut Services,
    vault: &Vault,
) -> Result<ConfiguredProvider, Mistake> {
    let find = |word: &str| {
        let names = || KINDS.iter().map(|kind| kind.name).collect::<Vec<_>>().join(", ");
        KINDS
            .iter()
            .find(|kind| kind.name.eq_ignore_ascii_case(word))
            .ok_or_else(|| format!("{word:?} is not one of {}", names()))
    };
    let kind = section.require("kind", |section, key| section.text(key, find))?;
    let service = service_of(section, services)?;
    let mut own = ProviderRules {
        unknown_customer: section.word("unknown_customer")?.unwrap_or(UnknownCustomer::Park),
        match_email: section.get("match_email")?.unwrap_or(kind.match_email),
        default_plan: section.parsed("default_plan")?,
        only_currency: None,
    };
    let adapter: Arc<dyn Provider> = (kind.configure)(section, vault)?.into();
    own.only_currency = adapter.charging().and_then(|charging| charging.only_currency());
    edit_rules(services, &service, |rules| _ = rules.providers.insert(name.clone(), own));
    Ok(ConfiguredProvider { kind: kind.name, service, adapter })
}

fn read_plan(
    name: &PlanName,
    section: &mut Section,
    services: &mut Services,
    providers: &Providers,
) -> Result<(), Mistake> {
    let service = service_of(section, services)?;
    let plan = Plan {
        price: Money {
            amount: section.require("amount", read_amount)?,
            currency: section.require("currency", Section::parsed)?,
        },
        interval: section.require("interval", Section::parsed)?,
        first_amount: read_amount(section, "first_amount")?,
        trial: section.parsed("trial")?,
        auto_renew: section.get("auto_renew")?.unwrap_or(true),
        archived: section.get("archived")?.unwrap_or(false),
    };
    edit_rules(services, &service, |rules| _ = rules.plans.insert(name.clone(), plan));
    section.section("prices", |prices| {
        for (key, ids) in prices.remaining_lists()? {
            let provider = key.parse().ok().filter(|name| providers.get(name).is_some_and(|it| it.service == service));
            let provider: ProviderName =
                provider.ok_or_else(|| prices.mistake(&key, format!("service {service} has no provider {key}")))?;
            for id in ids {
                let (price, mut other) = ((provider.clone(), id), None);
                edit_rules(services, &service, |rules| other = rules.prices.insert(price.clone(), name.clone()));
                if let Some(other) = other.filter(|other| other != name) {
                    return Err(prices.mistake(&key, format!("{} is a price of plan {other} too", price.1)));
                }
            }
        }
        Ok(())
    })
}

fn read_amount(section: &mut Section, key: &'static str) -> Result<Option<Amount>, Mistake> {
    let amount =
        section.text(key, |text| text.parse::<i64>().ok().and_then(|units| Amount::try_from(units).ok()).ok_or(""));
    amount.map_err(|_| section.mistake(key, "must be a whole number of minor units, such as 1900 for 19.00"))
}

fn read_billing(section: &mut Section) -> Result<BillingPolicy, Mistake> {
    let default = BillingPolicy::default();
    let mut span =
        |key, default| Ok(section.duration(key)?.and_then(|span| TimeDelta::from_std(span).ok()).unwrap_or(default));
    Ok(BillingPolicy {
        grace: span("grace", default.grace)?,
        retry_interval: span("retry_interval", default.retry_interval)?,
        suspended_grace: span("suspended_grace", default.suspended_grace)?,
        time_zone: section.text("time_zone", parse_zone)?.unwrap_or(default.time_zone),
        retry_limit: section.get("retry_limit")?.unwrap_or(default.retry_limit),
        after_retries: section.word("after_retries")?.unwrap_or(default.after_retries),
    })
}

fn parse_zone(name: &str) -> Result<Tz, String> {
    let zone = TZ_VARIANTS.iter().find(|zone| zone.name().eq_ignore_ascii_case(name));
    zone.copied().ok_or_else(|| format!("{name:?} is not a time zone, such as \"Asia/Seoul\" or \"UTC\""))
}
