//! `[retention]`.

use std::time::Duration;

use crate::setting::{Mistake, Section};

const DAY: Duration = Duration::from_hours(24);

pub struct Retention {
    /// The age at which delivered outbox events move to the archive, if ever.
    pub outbox: Option<Duration>,
    /// How long a finished webhook event keeps its body, if not for ever.
    pub bodies: Option<Duration>,
    pub every: Duration,
    /// Rows looked at in one transaction.
    pub batch: i64,
}

impl Retention {
    pub(super) fn read(section: &mut Section) -> Result<Self, Mistake> {
        let age = |text: &str| match text.to_lowercase().as_str() {
            "forever" => Ok(None),
            _ => Section::parse_duration(text).map(Some).map_err(|error| format!("{error}, nor \"forever\"")),
        };
        Ok(Self {
            outbox: section.text("outbox", age)?.unwrap_or(Some(DAY * 30)),
            bodies: section.text("bodies", age)?.unwrap_or(Some(DAY * 90)),
            every: section.duration("every")?.unwrap_or(DAY),
            batch: section.count("batch", 500, 10_000)? as i64,
        })
    }
}
