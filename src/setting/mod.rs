//! Reading settings from TOML, for the configuration and for the providers that it describes.

mod secret;
mod section;

pub use secret::{Secret, random_bytes, random_token};
pub use section::{Mistake, Section};
