//! Why an event could not be applied.

use serde::{Deserialize, Serialize};

use super::words;

words! {
    ProblemCode {
        UserMissing = "user_missing",
        PlanMissing = "plan_missing",
        AmountMismatch = "amount_mismatch",
        CustomerConflict = "customer_conflict",
        /// The body lists only some of an invoice's lines, and none of those names a plan.
        LinesTruncated = "lines_truncated",
    }
}

impl ProblemCode {
    /// Whether trying again, with nobody stepping in, cannot help.
    pub fn is_permanent(self) -> bool {
        !matches!(self, Self::UserMissing | Self::PlanMissing)
    }

    pub fn because(self, message: impl Into<String>) -> Problem {
        Problem { code: self, message: message.into() }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    pub code: ProblemCode,
    pub message: String,
}
