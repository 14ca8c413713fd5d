//! The id of a saved payment method is Stripe's billing key, so a body is stored with each one encrypted where it
//! stands. The rest stays readable, and opening gives back the very bytes that were signed.

use std::{borrow::Cow, ops::Range};

use crate::{
    domain::ids::ExternalId,
    vault::{Vault, VaultError},
};

const SEALED: &[u8] = b"sealed_";
/// The hex of a nonce and a tag, which anything sealed exceeds.
const SEALED_DIGITS: usize = 80;
/// Cards, sources and bank accounts from before payment methods can be charged as such.
const OLDER_KINDS: [&[u8]; 3] = [b"card_", b"src_", b"ba_"];

/// An older kind's prefix also begins plain words, such as `card_declined`.
fn is_method(word: &[u8]) -> bool {
    let is_older = || OLDER_KINDS.iter().any(|kind| word.starts_with(kind)) && word.iter().any(u8::is_ascii_uppercase);
    word.starts_with(b"pm_") || is_older()
}

pub fn is_sealed(word: &[u8]) -> bool {
    word.strip_prefix(SEALED).is_some_and(|digits| digits.len() > SEALED_DIGITS)
}

/// An id opens only in the body of its own event. Without keys there are no cards, and nothing is sealed.
pub fn seal<'a>(vault: &Vault, event: &ExternalId, body: &'a [u8]) -> Cow<'a, [u8]> {
    replace_words(body, |word| {
        let sealed = is_method(word).then(|| vault.seal(event.as_str().as_bytes(), word).ok())??;
        Some([SEALED, hex::encode(sealed).as_bytes()].concat())
    })
}

/// An id that no key opens stays as it is, so a lost key costs no payment.
pub fn open<'a>(vault: &Vault, event: &ExternalId, stored: &'a [u8]) -> Cow<'a, [u8]> {
    if memchr::memmem::find(stored, SEALED).is_none() {
        return Cow::Borrowed(stored);
    }
    replace_words(stored, |word| {
        vault.open(event.as_str().as_bytes(), &hex::decode(word.strip_prefix(SEALED)?).ok()?).ok()
    })
}

/// The body with every id under the first key, or `None` if it has none.
pub fn reseal(vault: &Vault, event: &ExternalId, stored: &[u8]) -> Result<Option<Vec<u8>>, VaultError> {
    let body = open(vault, event, stored);
    if words(&body).any(|word| is_sealed(&body[word])) {
        return Err(VaultError::WrongKeys);
    }
    Ok(Some(seal(vault, event, &body).into_owned()).filter(|sealed| sealed != stored))
}

fn replace_words(text: &[u8], replacement: impl Fn(&[u8]) -> Option<Vec<u8>>) -> Cow<'_, [u8]> {
    let (mut replaced, mut copied) = (Vec::new(), 0);
    for word in words(text) {
        if let Some(new) = replacement(&text[word.clone()]) {
            replaced.extend_from_slice(&text[copied..word.start]);
            replaced.extend(new);
            copied = word.end;
        }
    }
    if replaced.is_empty() {
        return Cow::Borrowed(text);
    }
    replaced.extend_from_slice(&text[copied..]);
    Cow::Owned(replaced)
}

/// The runs of letters, digits and `_` that have a `_`. An id may also stand inside a message or a URL.
fn words(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
    let mut end = 0;
    std::iter::from_fn(move || {
        let mark = end + memchr::memchr(b'_', &text[end..])?;
        let start = mark - text[..mark].iter().rev().take_while(is_part).count();
        end = mark + text[mark..].iter().take_while(is_part).count();
        // The letter of an escape, as in `\n`, belongs to no word.
        Some(start + usize::from(text[..start].ends_with(b"\\"))..end)
    })
}
