//! What operators do.
//!
//! Bulk work goes a chunk at a time, each in its own transaction, so it needs little memory, lets new
//! events pass between chunks, and can be repeated if it is cut short.

pub mod accept;
pub mod dead_letters;
pub mod doctor;
pub mod events;

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

const CHUNK: i64 = 250;

/// How to go about work on everything that a filter matches.
#[derive(Clone)]
pub struct Bulk {
    /// Only count.
    pub dry_run: bool,
    pub progress: Option<Progress>,
}

/// Is told how many rows have been gone through.
#[derive(Clone)]
pub struct Progress(pub Arc<dyn Fn(u64) + Send + Sync>);

#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
pub struct Tally {
    /// How many the filter matches.
    pub matched: u64,
    /// How many of those were acted on or, in a dry run, would be.
    pub changed: u64,
    pub dry_run: bool,
}

impl Bulk {
    pub fn tally(&self) -> Tally {
        Tally { matched: 0, changed: 0, dry_run: self.dry_run }
    }

    /// Adds a chunk to the tally, and reports the progress.
    pub fn count(&self, tally: &mut Tally, matched: usize, changed: usize) {
        tally.matched += matched as u64;
        tally.changed += changed as u64;
        self.progress.iter().for_each(|progress| progress.0(tally.matched));
    }

    /// Counting takes no lock, so it may take longer strides.
    fn chunk(&self) -> i64 {
        if self.dry_run { CHUNK * 20 } else { CHUNK }
    }
}
