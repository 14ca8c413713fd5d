//! `[providers.NAME.fields]` and `[providers.NAME.events.RULE]`.

use std::collections::BTreeMap;

use crate::{
    domain::{money::Currency, words},
    providers::fields::Field,
    setting::{Mistake, Section},
};

words! {
    /// What the provider's amounts count.
    Unit { Minor = "minor", Major = "major", Hundredths = "hundredths" }
}

words! {
    Meaning {
        PaymentPending = "payment.pending",
        PaymentSucceeded = "payment.succeeded",
        PaymentFailed = "payment.failed",
        PaymentRefunded = "payment.refunded",
        RefundPending = "refund.pending",
        RefundSucceeded = "refund.succeeded",
        RefundFailed = "refund.failed",
        DisputeOpened = "dispute.opened",
        DisputeWon = "dispute.won",
        DisputeLost = "dispute.lost",
        SubscriptionTrialing = "subscription.trialing",
        SubscriptionActive = "subscription.active",
        SubscriptionPastDue = "subscription.past_due",
        SubscriptionPaused = "subscription.paused",
        SubscriptionCanceled = "subscription.canceled",
        SubscriptionEnded = "subscription.ended",
    }
}

words! {
    /// A field that can be mapped.
    Slot {
        PaymentId = "payment_id",
        Amount = "amount",
        Currency = "currency",
        PaidAt = "paid_at",
        CustomerId = "customer_id",
        ExternalCustomerId = "external_customer_id",
        Email = "email",
        PlanId = "plan_id",
        PriceId = "price_id",
        SubscriptionId = "subscription_id",
        PeriodStart = "period_start",
        PeriodEnd = "period_end",
        RefundId = "refund_id",
        RefundedAmount = "refunded_amount",
        DisputeId = "dispute_id",
        EndsAt = "ends_at",
        TrialStart = "trial_start",
        TrialEnd = "trial_end",
    }
}

/// Places in a body, of which the first that holds something counts. For an amount, `/a + /b` is a sum.
#[derive(Debug, Clone, Default)]
pub struct Pointers(Vec<Vec<String>>);

impl Pointers {
    pub fn configure(section: &mut Section, key: &'static str) -> Result<Option<Self>, Mistake> {
        let may_add = key.ends_with("amount");
        let sum = |text: &str| match text.split(" + ").map(pointer).collect::<Result<Vec<_>, _>>()? {
            terms if terms.len() > 1 && !may_add => Err("is not an amount, so it cannot be a sum".to_owned()),
            terms => Ok(terms),
        };
        Ok(section.list(key, sum)?.filter(|sums| !sums.is_empty()).map(Self))
    }

    /// The terms of the first sum that is there, or else of the first.
    pub fn terms<'a>(&self, event: &Field<'a>) -> Vec<Field<'a>> {
        let sums = || self.0.iter().map(|terms| Vec::from_iter(terms.iter().map(|term| event.pointer(term))));
        sums().find(|terms| terms.iter().any(Field::exists)).or_else(|| sums().next()).unwrap_or_default()
    }

    pub fn find<'a>(&self, event: &Field<'a>) -> Field<'a> {
        self.terms(event).into_iter().next().unwrap_or_else(Field::absent)
    }

    pub fn first(&self) -> Option<&str> {
        self.0.first()?.first().map(String::as_str)
    }
}

fn pointer(text: &str) -> Result<String, String> {
    let text = text.trim();
    let advice = || format!("{text:?} is not a JSON pointer, such as \"/data/id\"");
    text.starts_with('/').then(|| text.to_owned()).ok_or_else(advice)
}

#[derive(Debug, Clone, Default)]
pub struct Fields {
    pointers: BTreeMap<Slot, Pointers>,
    /// For a provider that deals in one currency, and does not name it.
    pub fixed_currency: Option<Currency>,
}

impl Fields {
    fn configure(mut self, section: &mut Section) -> Result<Self, Mistake> {
        for &slot in Slot::ALL {
            self.pointers.extend(Pointers::configure(section, slot.as_str())?.map(|pointers| (slot, pointers)));
        }
        self.fixed_currency = section.parsed("fixed_currency")?.or(self.fixed_currency);
        Ok(self)
    }

    pub fn get(&self, slot: Slot) -> &Pointers {
        static UNMAPPED: Pointers = Pointers(Vec::new());
        self.pointers.get(&slot).unwrap_or(&UNMAPPED)
    }

    pub fn has(&self, slot: Slot) -> bool {
        self.pointers.contains_key(&slot) || (slot == Slot::Currency && self.fixed_currency.is_some())
    }
}

pub struct Rule {
    pub types: Vec<String>,
    /// Each field must hold one of its values.
    pub when: Vec<(Pointers, Vec<String>)>,
    pub means: Meaning,
    pub fields: Fields,
}

impl Rule {
    pub fn configure_all(provider: &mut Section) -> Result<Vec<Self>, Mistake> {
        let shared = provider.section("fields", |section| Fields::default().configure(section))?;
        let rules = provider.each("events", |name: &String, section| Self::configure(name, section, shared.clone()))?;
        if rules.is_empty() {
            return Err(provider.mistake("events", "needs a rule, such as [providers.NAME.events.paid]"));
        }
        Ok(rules.into_iter().map(|(_, rule)| rule).collect())
    }

    fn configure(name: &str, section: &mut Section, shared: Fields) -> Result<Self, Mistake> {
        let rule = Self {
            types: section.list("type", str::parse)?.unwrap_or(vec![name.to_owned()]),
            when: section.section("when", conditions)?,
            means: section.require("means", Section::word)?,
            fields: shared.configure(section)?,
        };
        // A misspelt key explains a missing one, so it is reported first.
        section.finish()?;
        let mut needed = match rule.means.as_str().split_once('.') {
            Some(("payment", "refunded")) if rule.fields.has(Slot::RefundedAmount) => {
                vec![Slot::PaymentId, Slot::Currency]
            }
            Some(("payment", "refunded") | ("dispute", _)) => vec![Slot::PaymentId],
            Some(("payment", _)) => vec![Slot::PaymentId, Slot::Amount, Slot::Currency],
            Some(("refund", _)) => vec![Slot::PaymentId, Slot::RefundId, Slot::Amount, Slot::Currency],
            _ if rule.fields.has(Slot::CustomerId) || rule.fields.has(Slot::ExternalCustomerId) => Vec::new(),
            _ => vec![Slot::SubscriptionId],
        };
        for pair in [[Slot::PeriodStart, Slot::PeriodEnd], [Slot::TrialStart, Slot::TrialEnd]] {
            needed.extend(pair.iter().any(|&slot| rule.fields.has(slot)).then_some(pair).into_iter().flatten());
        }
        match needed.into_iter().find(|&slot| !rule.fields.has(slot)) {
            Some(slot) => Err(section.mistake(slot.as_str(), "is required, here or in the provider's `fields`")),
            None => Ok(rule),
        }
    }

    pub fn holds_for(&self, event: &Field) -> bool {
        self.when.iter().all(|(pointers, values)| {
            let field = pointers.find(event);
            let text = field.if_valid().or_else(|| field.value().map(ToString::to_string));
            values.contains(&text.unwrap_or_default())
        })
    }
}

fn conditions(section: &mut Section) -> Result<Vec<(Pointers, Vec<String>)>, Mistake> {
    let either = |key: &str| key.split(" | ").map(|text| Ok(vec![pointer(text)?])).collect::<Result<_, String>>();
    let conditions = section.remaining_lists::<String>()?.into_iter();
    conditions
        .map(|(key, values)| Ok((Pointers(either(&key).map_err(|why| section.mistake(&key, why))?), values)))
        .collect()
}
