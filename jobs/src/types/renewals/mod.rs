//! The jobs that charge stored cards.

mod find_due;
mod reconcile;
mod renew;
mod retry_payment;

pub use find_due::FindDue;
pub use reconcile::Reconcile;
pub use renew::Renew;
pub use retry_payment::RetryPayment;
