//! A card that a provider keeps, and that we can charge.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::domain::{
    ids::{CustomerId, ProviderName, row_id},
    words,
};

row_id! {
    CardId;
}

words! {
    CardStatus {
        Active = "active",
        /// Kept, but not charged.
        Inactive = "inactive",
        /// Its billing key is erased.
        Deleted = "deleted",
    }
}

/// A keyed hash of a billing key, in hex.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Fingerprint(pub String);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Card {
    pub id: CardId,
    pub customer: CustomerId,
    pub provider: ProviderName,
    pub status: CardStatus,
    pub face: CardFace,
    /// The encrypted billing key, and its hash. `None` once it is deleted.
    pub key: Option<(Vec<u8>, Fingerprint)>,
}

/// What may be shown of a card.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct CardFace {
    pub masked_number: String,
    pub brand: Option<String>,
}

impl CardFace {
    /// Keeps a provider's masking, and hides all but four digits of a number that has too little.
    pub fn new(number: &str, brand: Option<&str>) -> Self {
        let printable = |text: &str| text.trim().chars().filter(|c| !c.is_control()).take(40).collect::<String>();
        let number = printable(number);
        let digits: Vec<_> = number.chars().filter(char::is_ascii_digit).collect();
        let masked_number = if number.contains('*') && digits.len() <= 12 {
            number
        } else {
            format!("************{}", String::from_iter(&digits[digits.len().saturating_sub(4)..]))
        };
        Self { masked_number, brand: brand.map(printable) }
    }
}

/// A card in an event's payload or a subscription's reply.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct CardState {
    pub id: CardId,
    pub provider: ProviderName,
    pub status: CardStatus,
    #[serde(flatten)]
    pub face: CardFace,
}

impl From<&Card> for CardState {
    fn from(card: &Card) -> Self {
        Self { id: card.id, provider: card.provider.clone(), status: card.status, face: card.face.clone() }
    }
}
