use serde::{Deserialize, Serialize};

use crate::Job;

/// Deletes finished job rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Prune {}

impl Job for Prune {
    const TYPE: &'static str = "prune";
}
