use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Job;

/// Asks providers about the charges whose outcome is not known.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reconcile {}

impl Job for Reconcile {
    const TYPE: &'static str = "reconcile";
    const TIME_LIMIT: Duration = Duration::from_mins(10);
}
