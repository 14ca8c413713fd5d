use serde::{Deserialize, Serialize};

use crate::Job;

/// Enqueues a job for each provider that has renewals or payment retries due.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FindDue {}

impl Job for FindDue {
    const TYPE: &'static str = "find_due";
}
