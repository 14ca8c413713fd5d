use serde::{Deserialize, Serialize};

use crate::Job;

/// Reads a provider's event list for a few seconds, and stores the events that no webhook brought.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Backfill {
    pub service: String,
    pub provider: String,
}

impl Job for Backfill {
    const TYPE: &'static str = "backfill";

    fn subjects(&self) -> Vec<String> {
        vec![self.provider.clone()]
    }

    fn service(&self) -> Option<&str> {
        Some(&self.service)
    }
}
