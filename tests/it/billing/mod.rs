//! From events to access: payments, customers, plans and periods.

mod customers;
mod order;
mod payments;
mod periods;
mod plans;
