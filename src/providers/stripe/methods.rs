//! The id of a saved payment method is Stripe's billing key, so a body is stored with each one encrypted where it
//! stands. The rest stays readable, and opening gives back the very bytes that were signed.

use std::{borrow::Cow, ops::Range};

use memchr::{memchr_iter, memmem};

use crate::{
    domain::ids::ExternalId,
    vault::{Vault, VaultError},
};

const SEALED: &[u8] = b"sealed_";
/// The hex of a nonce and a tag, which anything sealed exceeds.
const SEALED_DIGITS: usize = 80;
/// Cards, sources and bank accounts from before payment methods can be charged as such.
const KINDS: [&[u8]; 4] = [b"pm", b"card", b"src", b"ba"];

/// An id opens only in the body of its own event. Without keys there are no cards, and nothing is sealed.
pub fn seal(vault: &Vault, event: &ExternalId, body: &[u8]) -> Option<Vec<u8>> {
    if vault.is_empty() {
        return None;
    }
    replace(body, ids(body), |id| {
        Some([SEALED, hex::encode(vault.seal(event.as_str().as_bytes(), id).ok()?).as_bytes()].concat())
    })
}

/// An id that no key opens stays as it is, so a lost key costs no payment.
pub fn open<'a>(vault: &Vault, event: &ExternalId, stored: &'a [u8]) -> Cow<'a, [u8]> {
    let open = |id: &[u8]| vault.open(event.as_str().as_bytes(), &hex::decode(&id[SEALED.len()..]).ok()?).ok();
    replace(stored, sealed_ids(stored), open).map_or(Cow::Borrowed(stored), Cow::Owned)
}

/// The body with every id under the first key, or `None` if it has none.
pub fn reseal(vault: &Vault, event: &ExternalId, stored: &[u8]) -> Result<Option<Vec<u8>>, VaultError> {
    let body = open(vault, event, stored);
    if has_sealed(&body) { Err(VaultError::WrongKeys) } else { Ok(seal(vault, event, &body)) }
}

pub fn has_sealed(text: &[u8]) -> bool {
    sealed_ids(text).next().is_some()
}

/// An id may also stand inside a message or a URL. Its capitals tell it from words such as `card_declined`.
fn ids(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let is_part = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let mut taken = 0;
    memchr_iter(b'_', text).filter_map(move |mark| {
        let start = mark - KINDS.iter().find(|kind| text.get(taken..mark).is_some_and(|it| it.ends_with(kind)))?.len();
        // No id is longer than 255 characters, which bounds the work on a text that is all one word.
        let id = start..mark + text[mark..].iter().take(256).take_while(|byte| is_part(byte)).count();
        let is_whole_method = text[start..].starts_with(b"pm_") && !text[..start].last().is_some_and(is_part);
        let is_id = is_whole_method || text[id.clone()].iter().any(u8::is_ascii_uppercase);
        (is_id && !text.get(id.end).is_some_and(is_part)).then(|| {
            taken = id.end;
            id
        })
    })
}

fn sealed_ids(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    memmem::find_iter(text, SEALED).filter_map(|start| {
        let digits = text[start + SEALED.len()..].iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
        (digits > SEALED_DIGITS).then_some(start..start + SEALED.len() + digits)
    })
}

/// `None` if nothing was replaced.
fn replace(
    text: &[u8],
    places: impl Iterator<Item = Range<usize>>,
    replacement: impl Fn(&[u8]) -> Option<Vec<u8>>,
) -> Option<Vec<u8>> {
    let (mut replaced, mut copied) = (Vec::new(), 0);
    for place in places {
        if let Some(new) = replacement(&text[place.clone()]) {
            replaced.extend_from_slice(&text[copied..place.start]);
            replaced.extend(new);
            copied = place.end;
        }
    }
    (copied > 0).then(|| [&replaced, &text[copied..]].concat())
}
