//! Finds the customer and the plan in the one text field that a provider signs or passes on.

use serde_json::Value;

use super::fields::Field;
use crate::{
    domain::ids::{CustomerName, PlanName},
    setting::{Mistake, Section},
};

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Names {
    pub customer: Option<CustomerName>,
    pub plan: Option<PlanName>,
}

/// Text with `{customer_id}`, `{plan_id}` and `{*}` in it, as the first literal and each
/// placeholder with the literal that follows it.
pub struct Pattern {
    start: String,
    rest: Vec<(String, String)>,
}

impl Pattern {
    pub fn configure(section: &mut Section) -> Result<Option<Self>, Mistake> {
        section.text("reference", Self::parse)
    }

    pub fn whole_is_customer() -> Self {
        Self { start: String::new(), rest: vec![("customer_id".to_owned(), String::new())] }
    }

    fn parse(text: &str) -> Result<Self, &'static str> {
        let mut pieces = text.split('{');
        let start = pieces.next().unwrap_or_default().to_owned();
        let rest = pieces.map(|piece| {
            let (name, literal) = piece.split_once('}')?;
            ["customer_id", "plan_id", "*"].contains(&name).then(|| (name.to_owned(), literal.to_owned()))
        });
        let rest = rest.collect::<Option<Vec<_>>>().filter(|rest| !rest.is_empty());
        let rest = rest.ok_or("must be text with {customer_id}, {plan_id} or {*} in it")?;
        if rest.iter().rev().skip(1).any(|(_, literal)| literal.is_empty()) {
            return Err("needs text between its placeholders, such as \"{customer_id}/{plan_id}\"");
        }
        Ok(Self { start, rest })
    }

    fn names_in(&self, text: &str) -> Option<Names> {
        let (mut names, mut text) = (Names::default(), text.strip_prefix(&self.start)?);
        for (index, (placeholder, literal)) in self.rest.iter().enumerate() {
            let is_last = index + 1 == self.rest.len();
            let (value, rest) = if is_last { (text.strip_suffix(literal)?, "") } else { text.split_once(literal)? };
            names.set(placeholder, value);
            text = rest;
        }
        Some(names)
    }
}

impl Names {
    /// A pattern alone decides, so that what a buyer typed into the rest of the text names nobody.
    pub fn read(text: &str, pattern: Option<&Pattern>) -> Self {
        pattern.map_or_else(|| Self::from_pairs(text), |pattern| pattern.names_in(text).unwrap_or_default())
    }

    /// `customer_id=user_1&plan_id=pro`, or the same as a JSON object. The first of a name counts.
    fn from_pairs(text: &str) -> Self {
        if let Ok(object @ Value::Object(_)) = super::json::parse(text.as_bytes()) {
            let object = Field::root(&object);
            return Self { customer: object.at("customer_id").if_valid(), plan: object.plan() };
        }
        let mut names = Self::default();
        let pairs = text.split(['&', ';']).filter_map(|pair| pair.split_once('='));
        pairs.rev().for_each(|(key, value)| names.set(key.trim(), value));
        names
    }

    fn set(&mut self, key: &str, value: &str) {
        match key {
            "customer_id" => self.customer = value.parse().ok(),
            "plan_id" => self.plan = value.parse().ok(),
            _ => {}
        }
    }

    /// The text that [`Self::read`] would read as these names. `filler` stands for anything else.
    pub fn write(customer: &CustomerName, plan: Option<&PlanName>, filler: &str, pattern: Option<&Pattern>) -> String {
        let plan = plan.map(PlanName::as_str).unwrap_or_default();
        let Some(Pattern { start, rest }) = pattern else { return format!("customer_id={customer}&plan_id={plan}") };
        rest.iter().fold(start.clone(), |text, (placeholder, literal)| match placeholder.as_str() {
            "customer_id" => text + customer.as_str() + literal,
            "plan_id" => text + plan + literal,
            _ => text + filler + literal,
        })
    }
}
