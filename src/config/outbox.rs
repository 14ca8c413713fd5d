//! `[endpoints]`, `[delivery]`, `[notices]` and `[retention]`.

use crate::setting::{Mistake, Section};

pub struct Outbox {}

impl Outbox {
    pub(super) fn read(_root: &mut Section, _services: &super::catalog::Services) -> Result<Self, Mistake> {
        Ok(Self {})
    }
}
