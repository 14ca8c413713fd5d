//! Lists and single rows, in the shape in which the API, the console and the CLI show them.
//! Run them in a transaction from [`super::begin_read`].
//!
//! Given `column = $1 ORDER BY id`, the planner may walk all rows from the newest, sure that it will soon
//! meet enough, when those wanted lie far back. So a list says `column = ANY(ARRAY[$1])` and orders by that
//! column first: the rows are the same, and only the column's own index gives that order.

pub mod audit;
pub mod counts;
pub mod customers;
pub mod dead_letters;
pub mod event_detail;
pub mod events;
pub mod payments;
pub mod subscriptions;
pub mod timeline;

use chrono::TimeDelta;
use uuid::Uuid;

use crate::domain::{ids::ServiceName, time::Time};

/// The service whose rows may be seen, or all.
pub type Scope<'a> = Option<&'a ServiceName>;

/// Up to `limit` rows, newest first, from after the row `before`.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub before: Option<Uuid>,
    pub limit: i64,
}

impl Window {
    pub fn first(limit: i64) -> Self {
        Self { before: None, limit }
    }

    /// The least id of a row made between two times, and the id before which the window lies. Ids begin
    /// with their time, give or take a moment, so the primary key serves searches by time.
    pub fn ids_between(self, since: Option<Time>, until: Option<Time>) -> (Option<Uuid>, Option<Uuid>) {
        let slack = TimeDelta::seconds(1);
        let before = self.before.into_iter().chain(until.map(|until| first_id_at(until + slack))).min();
        (since.map(|since| first_id_at(since - slack)), before)
    }
}

/// The least id that could have been made at `time`.
pub fn first_id_at(time: Time) -> Uuid {
    let millis = time.timestamp_millis().clamp(0, (1 << 48) - 1);
    uuid::Builder::from_unix_timestamp_millis(millis.unsigned_abs(), &[0; 10]).into_uuid()
}
