//! Lists and single rows, in the shape in which the API, the console and the CLI show them.
//! Run them in a transaction from [`super::begin_read`].

pub mod customers;
pub mod events;
pub mod payments;
pub mod subscriptions;

use uuid::Uuid;

use crate::domain::ids::ServiceName;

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
}
