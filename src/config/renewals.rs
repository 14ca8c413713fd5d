//! `[renewals]`.

use crate::setting::{Mistake, Section};

pub struct Renewals {}

impl Renewals {
    pub(super) fn read(_section: &mut Section) -> Result<Self, Mistake> {
        Ok(Self {})
    }
}
