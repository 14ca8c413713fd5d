//! Cards and charges.
