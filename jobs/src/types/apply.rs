use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Job;

/// Turns stored webhook events of one service into payments, grants and subscriptions.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Apply {
    pub service: String,
    pub events: Vec<Uuid>,
}

impl Apply {
    /// Jobs for many events, each small enough that new events never wait long behind it.
    pub fn in_chunks(service: &str, events: &[Uuid]) -> Vec<Self> {
        events.chunks(16).map(|events| Self { service: service.to_owned(), events: events.to_vec() }).collect()
    }
}

impl Job for Apply {
    const TYPE: &'static str = "apply";

    fn subjects(&self) -> Vec<String> {
        self.events.iter().map(Uuid::to_string).collect()
    }

    fn only(&self, subjects: &[&str]) -> Self {
        Self { service: self.service.clone(), events: subjects.iter().filter_map(|id| id.parse().ok()).collect() }
    }

    fn service(&self) -> Option<&str> {
        Some(&self.service)
    }
}
