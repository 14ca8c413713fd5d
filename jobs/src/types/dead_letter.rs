use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Job;

/// Tells people about dead letters that were just filed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DeadLetter {
    pub letters: Vec<Uuid>,
}

impl Job for DeadLetter {
    const TYPE: &'static str = "dead_letter";

    fn subjects(&self) -> Vec<String> {
        self.letters.first().map(Uuid::to_string).into_iter().collect()
    }
}
