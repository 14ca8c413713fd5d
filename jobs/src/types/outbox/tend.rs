use serde::{Deserialize, Serialize};

use crate::Job;

/// Replaces dispatchers that died, and writes the notices that are due.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TendOutbox {}

impl Job for TendOutbox {
    const TYPE: &'static str = "tend_outbox";
}
