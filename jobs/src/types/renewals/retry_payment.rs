use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Job;

/// Tries again the declined renewals whose next try is due at one provider, as [`super::Renew`] does.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RetryPayment {
    pub service: String,
    pub provider: String,
}

impl Job for RetryPayment {
    const TYPE: &'static str = "retry_payment";
    const TIME_LIMIT: Duration = Duration::from_mins(10);

    fn subjects(&self) -> Vec<String> {
        vec![format!("{}/{}", self.service, self.provider)]
    }

    fn service(&self) -> Option<&str> {
        Some(&self.service)
    }
}
