use serde::{Deserialize, Serialize};

use crate::Job;

/// Finds unfinished events that no job is about, and enqueues them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sweep {}

impl Job for Sweep {
    const TYPE: &'static str = "sweep";
}
