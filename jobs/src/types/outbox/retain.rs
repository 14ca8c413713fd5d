use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Job;

/// Archives old outbox events and removes old bodies, for a while. The next job goes on from where it stopped.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Retain {
    pub after_position: i64,
    pub after_event: Uuid,
}

impl Job for Retain {
    const TYPE: &'static str = "retain";
}
