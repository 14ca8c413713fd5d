//! What a notice is about. Nothing else in it is believed.

use crate::{
    domain::ids::ExternalId,
    providers::{
        Identified, Unreadable,
        fields::{Field, parse_object},
        fingerprint,
    },
    setting::Secret,
    vault::{SEALED_EVENT, Vault},
};

const KEY_DELETED: &str = "BILLING_DELETED";
const DEPOSIT: &str = "DEPOSIT_CALLBACK";

pub struct Notice {
    pub event_type: String,
    pub subject: Subject,
    /// The status and the transaction that it claims, which tell it from other notices of its subject.
    claim: String,
    holds_key: bool,
}

pub enum Subject {
    Payment(ExternalId),
    Order(ExternalId),
    DeletedKey(Secret),
    /// Of a type that we use, but with no id to go by.
    Unnamed,
    Other,
}

impl Notice {
    pub fn parse(body: &[u8]) -> Result<Self, Unreadable> {
        let body = parse_object(body)?;
        let root = Field::root(&body);
        let field = |name: &str| root.at("data").at(name).or(root.at(name));
        let text = |name| field(name).if_valid::<String>();
        // The notice of a deposit alone has no type.
        let event_type = match root.at("eventType").parse::<String>()? {
            None if text("orderId").is_some() => DEPOSIT.to_owned(),
            stated => stated.ok_or_else(|| root.at("eventType").error("is missing"))?,
        };
        let subject = match event_type.as_str() {
            KEY_DELETED => text("billingKey").map(|key| Subject::DeletedKey(key.into())),
            "PAYMENT_STATUS_CHANGED" | "CANCEL_STATUS_CHANGED" | DEPOSIT => {
                field("paymentKey").parse()?.map(Subject::Payment).or(field("orderId").parse()?.map(Subject::Order))
            }
            _ => Some(Subject::Other),
        };
        Ok(Self {
            holds_key: event_type == KEY_DELETED || body.to_string().contains("\"billingKey\""),
            event_type,
            subject: subject.unwrap_or(Subject::Unnamed),
            claim: ["status", "lastTransactionKey", "transactionKey"]
                .map(|name| text(name).unwrap_or_default())
                .join(":"),
        })
    }

    /// The id follows from the subject, so whichever body came first leads to the same look-up.
    pub fn identify(&self, body: &[u8], vault: &Vault) -> Result<Identified, Unreadable> {
        let named = |kind: &str, id: &ExternalId| {
            let short: String = id.as_str().chars().take(48).collect();
            format!("{short}:{}", fingerprint(format!("{kind}\n{id}\n{}\n{}", self.event_type, self.claim).as_bytes()))
        };
        let (id, stored) = match &self.subject {
            _ if self.holds_key => match vault.fingerprints(&String::from_utf8_lossy(body)).first() {
                Some(keyed) => {
                    let id = format!("{SEALED_EVENT}{}", keyed.0);
                    let sealed = vault.seal_body(&id, body).map_err(|error| Unreadable(error.to_string()))?;
                    (id, Some(sealed))
                }
                // With no vault there is no card to match, and nowhere safe for the key.
                None => ("withheld".to_owned(), Some(format!(r#"{{"eventType":"{KEY_DELETED}"}}"#).into_bytes())),
            },
            Subject::Payment(key) => (format!("payment:{}", named("payment", key)), None),
            Subject::Order(id) => (format!("order:{}", named("order", id)), None),
            _ => (format!("body:{}", fingerprint(body)), None),
        };
        let id = id.parse().map_err(|error| Unreadable(format!("the notice's id {error}")))?;
        let hint = !matches!(self.subject, Subject::Unnamed | Subject::Other);
        Ok(Identified { sealed_body: stored.map(Into::into), hint, ..Identified::new(id, &self.event_type) })
    }
}
