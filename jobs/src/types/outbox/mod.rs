//! The outbox and its deliveries.

mod deliver;
mod dispatch;
mod retain;
mod tend;

pub use deliver::Deliver;
pub use dispatch::Dispatch;
pub use retain::Retain;
pub use tend::TendOutbox;
