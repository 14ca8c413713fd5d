//! Shows a body indented and coloured, with its keys in their order and its values as they were written.

use maud::{Markup, html};
use serde::de::IgnoredAny;

const MAX_FORMATTED_BYTES: usize = 128 << 10;
const MAX_INDENT: usize = 24;

/// Anything but JSON of a modest size is shown as it is.
pub fn view(text: &str) -> Markup {
    let formatted = text.len() <= MAX_FORMATTED_BYTES && serde_json::from_str::<IgnoredAny>(text).is_ok();
    html! { pre { @if formatted { (indented(text)) } @else { (text) } } }
}

fn indented(json: &str) -> Markup {
    let (mut tokens, mut depth, mut previous) = (tokens(json).peekable(), 0_usize, "");
    let pieces = std::iter::from_fn(|| {
        let token = tokens.next()?;
        let (opened, closes) = (matches!(previous, "{" | "["), matches!(token, "}" | "]"));
        depth = (depth + usize::from(opened)).saturating_sub(usize::from(closes));
        let gap = match previous {
            ":" => " ".to_owned(),
            _ if opened != closes || previous == "," => format!("\n{}", "  ".repeat(depth.min(MAX_INDENT))),
            _ => String::new(),
        };
        let class = match token.as_bytes() {
            [b'"', ..] if tokens.peek() == Some(&":") => Some("key"),
            [b'"', ..] => Some("text"),
            [b'{' | b'}' | b'[' | b']' | b',' | b':'] => None,
            _ => Some("literal"),
        };
        previous = token;
        Some(html! { (gap) @match class { Some(class) => span class=(class) { (token) }, None => (token) } })
    });
    html! { @for piece in pieces { (piece) } }
}

/// Splits valid JSON into strings, literals and punctuation.
fn tokens(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        let length = if rest.starts_with('"') {
            let mut string = serde_json::Deserializer::from_str(rest).into_iter::<IgnoredAny>();
            string.next()?.ok()?;
            string.byte_offset()
        } else {
            rest.find(|c: char| c.is_whitespace() || "{}[],:".contains(c)).unwrap_or(rest.len()).max(1)
        };
        let token;
        (token, rest) = rest.split_at_checked(length)?;
        Some(token)
    })
}
