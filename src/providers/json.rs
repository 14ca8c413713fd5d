//! Parses JSON bodies, including those that are legal but that Rust or PostgreSQL cannot hold.

use std::borrow::Cow;

use serde::de::DeserializeOwned;

use super::Unreadable;

/// Reads a body. `\u0000` and a lone surrogate come out as those six characters, which keeps ids
/// that differ in them apart. Nesting is limited to 128 levels in the parts that are read.
pub fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Unreadable> {
    let unmarked = crate::text::without_mark(body);
    let body = spell_out_unstorable(&unmarked);
    serde_json::from_slice(&body).map_err(|error| {
        // Tracking the path is slow, so it is done only once something is known to be wrong.
        let tracked = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(&body));
        let cause: String = error.to_string().chars().take(200).collect();
        match tracked.err().filter(|tracked| error.is_data() && tracked.path().iter().len() > 0) {
            Some(tracked) => Unreadable::field(&tracked.path().to_string(), format!("cannot be read: {cause}")),
            None if error.is_data() => Unreadable(format!("the body cannot be read: {cause}")),
            None => Unreadable(format!("the body is not JSON in UTF-8: {cause}")),
        }
    })
}

fn spell_out_unstorable(body: &[u8]) -> Cow<'_, [u8]> {
    let unit = |at: usize| {
        let digits = body.get(at..at + 6)?.strip_prefix(b"\\u")?;
        u16::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok()
    };
    let (mut spelled, mut copied, mut next) = (Vec::new(), 0, 0);
    for at in memchr::memchr_iter(b'\\', body) {
        if at < next {
            continue;
        }
        next = at + 2;
        match unit(at) {
            Some(0xD800..=0xDBFF) if matches!(unit(at + 6), Some(0xDC00..=0xDFFF)) => next = at + 12,
            Some(0 | 0xD800..=0xDFFF) => {
                spelled.extend_from_slice(&body[copied..=at]);
                copied = at;
            }
            _ => {}
        }
    }
    if spelled.is_empty() {
        return Cow::Borrowed(body);
    }
    spelled.extend_from_slice(&body[copied..]);
    Cow::Owned(spelled)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_cannot_be_stored_is_spelled_out() {
        let read = |json: &str| super::parse::<String>(json.as_bytes()).unwrap();
        assert_eq!(read(r#""a\u0000b\ud800c\udc00""#), r"a\u0000b\ud800c\udc00");
        assert_eq!(read(r#""\ud83d\ude00 \uc548 \\u0000 \n""#), "😀 안 \\u0000 \n");
    }
}
