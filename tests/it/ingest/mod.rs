//! `POST /webhooks/{provider}`: what is stored, what is refused, and what the sender hears.

mod bodies;
mod durability;
mod limits;
mod replies;
mod signatures;
