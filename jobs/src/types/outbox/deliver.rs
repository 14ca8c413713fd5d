use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Job;

/// Hands failed deliveries back to their endpoint's dispatcher. Their retries and dead letters hold this job.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Deliver {
    pub endpoint: String,
    /// Absent for notices, which only operators may see.
    pub service: Option<String>,
    pub deliveries: Vec<Uuid>,
}

impl Job for Deliver {
    const TYPE: &'static str = "deliver";

    fn subjects(&self) -> Vec<String> {
        self.deliveries.iter().map(Uuid::to_string).collect()
    }

    fn only(&self, subjects: &[&str]) -> Self {
        Self { deliveries: subjects.iter().filter_map(|id| id.parse().ok()).collect(), ..self.clone() }
    }

    fn service(&self) -> Option<&str> {
        self.service.as_deref()
    }
}
