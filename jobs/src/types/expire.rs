use serde::{Deserialize, Serialize};

use crate::Job;

/// Brings up to date the subscriptions whose status the clock has changed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Expire {}

impl Job for Expire {
    const TYPE: &'static str = "expire";
}
