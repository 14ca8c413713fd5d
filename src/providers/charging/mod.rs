//! Storing and charging cards. A provider makes single calls and says how each ended; retries and
//! circuit breakers are laid around them by its [`Guard`].

mod breaker;
mod call;
mod guard;

pub use call::{CallError, End, Reply, send};
use futures_util::future::{BoxFuture, ready};
pub use guard::Guard;
use serde_json::{Map, Value};

use crate::{
    domain::{
        facts::PaymentFacts,
        ids::{CustomerName, ExternalId},
        money::{Currency, Money},
        renewals::{CardFace, Reason},
        time::Time,
    },
    setting::Secret,
};

pub type Call<'a, T> = BoxFuture<'a, Result<T, CallError>>;

/// Each method may be called again with the same arguments, and must then have no second effect.
pub trait Charging: Send + Sync {
    fn guard(&self) -> &Guard;

    /// The one currency that it charges in, if it has no others.
    fn only_currency(&self) -> Option<Currency> {
        None
    }

    /// The fields that a request to register a card must have, and those that it may have.
    fn card_fields(&self) -> (&'static [&'static str], &'static [&'static str]);

    fn register<'a>(&'a self, request: &'a Registration) -> Call<'a, Result<IssuedCard, Reason>>;

    /// Gets the provider's id for a charge without moving money, where only that id can be looked up.
    /// It is saved, and comes back as [`Order::provider_ref`]. The inner error is a decline.
    fn prepare<'a>(&'a self, _order: &'a Order, _card: &'a CardKey) -> Call<'a, Result<Option<ExternalId>, Reason>> {
        Box::pin(ready(Ok(Ok(None))))
    }

    fn charge<'a>(&'a self, order: &'a Order, card: &'a CardKey) -> Call<'a, Answer>;

    /// Looks the charge up directly, never by a search that may lag. `None` is the provider's own
    /// word that it has not been made.
    fn find<'a>(&'a self, order: &'a Order) -> Call<'a, Option<Answer>>;

    /// Makes sure that a charge that was not found can never be made.
    fn abandon<'a>(&'a self, _order: &'a Order) -> Call<'a, ()> {
        Box::pin(ready(Ok(())))
    }

    /// Has the provider drop a billing key.
    fn forget<'a>(&'a self, _card: &'a CardKey) -> Call<'a, ()> {
        Box::pin(ready(Ok(())))
    }
}

/// A request to register a card. It has no `Debug`, since its fields are credentials.
pub struct Registration {
    /// The same for every try.
    pub idempotency_key: ExternalId,
    fields: Map<String, Value>,
}

impl Registration {
    /// Refuses any field that the provider does not name, and so a card's number. No error quotes the request.
    pub fn new(provider: &dyn Charging, key: ExternalId, mut fields: Map<String, Value>) -> Result<Self, String> {
        let (required, optional) = provider.card_fields();
        let known = [required, optional].concat();
        fields.retain(|_, value| !value.is_null());
        if fields.keys().any(|name| !known.contains(&name.as_str())) {
            return Err(format!("this provider takes only `{}`, and never a card's number", known.join("`, `")));
        }
        let request = Self { idempotency_key: key, fields };
        let given = |name: &&str| required.contains(name) || request.fields.contains_key(*name);
        match known.into_iter().filter(given).find(|name| !(1..=1000).contains(&request.field(name).len())) {
            Some(name) => Err(format!("`{name}` must be text of 1 to 1000 bytes")),
            None => Ok(request),
        }
    }

    /// Empty for an optional field that was left out.
    pub fn field(&self, name: &str) -> &str {
        self.fields.get(name).and_then(Value::as_str).unwrap_or_default().trim()
    }
}

pub struct IssuedCard {
    pub key: CardKey,
    pub face: CardFace,
    /// The id by which the provider's webhooks name the card's owner, if they do.
    pub provider_customer: Option<ExternalId>,
}

/// What it takes to charge a card. It is stored encrypted.
#[derive(Debug, Clone)]
pub struct CardKey {
    pub billing_key: Secret,
    /// The provider's name for the card's owner.
    pub owner: String,
}

/// A charge, as its stored attempt describes it.
#[derive(Debug, Clone)]
pub struct Order {
    /// 35 letters, digits and `_`. It serves as the idempotency key too.
    pub id: ExternalId,
    pub provider_ref: Option<ExternalId>,
    pub money: Money,
    pub description: String,
    pub customer: CustomerName,
    /// The business time of the charge.
    pub at: Time,
}

/// What the provider says of a charge.
#[derive(Debug, Clone)]
pub enum Answer {
    /// The payment, read as a webhook's would be. It may have any outcome.
    Payment(Box<PaymentFacts>),
    /// The card was refused. This counts against the customer.
    Declined(Reason),
}

impl Answer {
    /// A decline as the provider's record of the charge tells it. Its message may quote the billing key, which a
    /// look-up does not have at hand, so every word that is long enough to be one is left out.
    pub(super) fn recorded_decline(code: &str, message: &str) -> Self {
        const SHORTEST_KEY: usize = 19;
        let words = message.split(|c: char| !c.is_ascii_alphanumeric() && !"_-+/=%".contains(c));
        let keys = words.filter(|word| word.len() >= SHORTEST_KEY);
        Self::Declined(Reason::new(code, keys.fold(message.to_owned(), |text, key| text.replace(key, "…"))))
    }
}

impl From<PaymentFacts> for Answer {
    fn from(facts: PaymentFacts) -> Self {
        Self::Payment(Box::new(facts))
    }
}
