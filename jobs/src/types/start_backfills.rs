use serde::{Deserialize, Serialize};

use crate::Job;

/// Enqueues a backfill for each provider whose schedule is due.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StartBackfills {}

impl Job for StartBackfills {
    const TYPE: &'static str = "start_backfills";
}
