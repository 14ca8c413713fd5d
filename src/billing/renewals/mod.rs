//! Stored cards, and the subscriptions that the gateway bills.
