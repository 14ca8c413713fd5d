//! Cards, attempts to charge them, and the renewals that are due.

pub mod attempts;
pub mod cards;
pub mod due;
pub mod search;
pub mod vault;

use super::types::{stored_as_text, stored_as_uuid};
use crate::domain::renewals::{AttemptId, AttemptStatus, CardId, CardStatus, Purpose};

stored_as_uuid!(AttemptId, CardId);
stored_as_text!(AttemptStatus, CardStatus, Purpose);
