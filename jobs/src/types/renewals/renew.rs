use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Job;

/// Charges the renewals that are due at one provider. It names no subscription: each is claimed under the
/// ledger's lock, so any number of these can run at once.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Renew {
    pub service: String,
    pub provider: String,
}

impl Job for Renew {
    const TYPE: &'static str = "renew";
    const TIME_LIMIT: Duration = Duration::from_mins(10);

    fn subjects(&self) -> Vec<String> {
        vec![format!("{}/{}", self.service, self.provider)]
    }

    fn service(&self) -> Option<&str> {
        Some(&self.service)
    }
}
