use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Job;

/// Asks the provider for what one event leaves out, then applies it. A queue of its own keeps a slow
/// provider from holding up other events.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LookUp {
    pub service: String,
    pub event: Uuid,
}

impl Job for LookUp {
    const TYPE: &'static str = "look_up";

    fn subjects(&self) -> Vec<String> {
        vec![self.event.to_string()]
    }

    fn service(&self) -> Option<&str> {
        Some(&self.service)
    }
}
