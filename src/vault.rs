//! `[vault]`.

use crate::setting::{Mistake, Section};

#[derive(Clone)]
pub struct Vault {}

impl Vault {
    pub fn read(_section: &mut Section) -> Result<Self, Mistake> {
        Ok(Self {})
    }
}
