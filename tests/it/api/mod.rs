//! The API on the admin listener.

mod access;
mod lists;
mod requests;
