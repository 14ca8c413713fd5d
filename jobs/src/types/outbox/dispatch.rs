use serde::{Deserialize, Serialize};

use crate::Job;

/// Sends one endpoint whatever is due, for a while. No second one is enqueued while it is at work.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Dispatch {
    pub endpoint: String,
}

impl Job for Dispatch {
    const TYPE: &'static str = "dispatch";

    fn subjects(&self) -> Vec<String> {
        vec![self.endpoint.clone()]
    }
}
