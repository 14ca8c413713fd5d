//! Says where in the file a mistake is. It never quotes the line, which may hold a secret.

use std::{io, path::Path};

use toml::de::{DeTable, DeValue};

use crate::setting::Mistake;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl ConfigError {
    pub(super) fn unreadable(path: &Path, error: &io::Error) -> Self {
        Self(match error.kind() {
            io::ErrorKind::NotFound => {
                format!("there is no {}; `hookkeeper init` writes one, and --config names another", path.display())
            }
            _ => format!("cannot read {}: {error}", path.display()),
        })
    }

    pub(super) fn syntax(path: &Path, text: &str, error: &toml::de::Error) -> Self {
        let line = line_at(text, error.span().map_or(0, |span| span.start));
        let key = text.lines().nth(line - 1).and_then(|line| line.split_once('=')).map(|(key, _)| key.trim());
        let is_key = |key: &&str| {
            (1..32).contains(&key.len()) && key.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_')
        };
        let key = key.filter(is_key).map(|key| format!("{key}: ")).unwrap_or_default();
        Self(format!("{}, line {line}: {key}{}", path.display(), error.message().trim()))
    }

    /// A key that is absent is placed at the nearest table that is there.
    pub(super) fn at_key(path: &Path, text: &str, Mistake { key, message }: Mistake) -> Self {
        let document = DeTable::parse(text).ok();
        let (mut table, mut offset) = (document.as_ref().map(|document| document.get_ref()), 0);
        for step in &key {
            let Some((name, value)) = table.and_then(|table| table.iter().find(|(name, _)| name.get_ref() == step))
            else {
                break;
            };
            offset = name.span().start;
            table = if let DeValue::Table(inner) = value.get_ref() { Some(inner) } else { None };
        }
        Self(format!("{}, line {}: {}: {message}", path.display(), line_at(text, offset), key.join(".")))
    }
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}
