//! One table of a configuration file. Keys are taken out as they are read, and any that is left is a
//! mistake.

use std::{fmt::Display, path::Path, str::FromStr, sync::Arc, time::Duration};

use serde::de::DeserializeOwned;
use toml::{Table, Value};
use url::Url;

use super::Secret;

/// What is wrong, and at which key.
#[derive(Debug)]
pub struct Mistake {
    pub key: Vec<String>,
    pub message: String,
}

type Result<T> = std::result::Result<T, Mistake>;

#[derive(Debug)]
pub struct Section {
    path: Vec<String>,
    table: Table,
    known: Vec<&'static str>,
    /// The folder of the file, against which relative paths are read.
    folder: Arc<Path>,
}

impl Section {
    pub fn root(table: Table, folder: &Path) -> Self {
        Self { path: Vec::new(), table, known: Vec::new(), folder: folder.into() }
    }

    /// The last part of the table's name, such as a provider's.
    pub fn name(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn mistake(&self, key: &str, message: impl Display) -> Mistake {
        Mistake { key: self.path.iter().cloned().chain([key.to_owned()]).collect(), message: message.to_string() }
    }

    fn take(&mut self, key: &'static str) -> Option<Value> {
        self.known.push(key);
        self.table.remove(key)
    }

    /// A number, a boolean, or anything else that serde reads, also if it was put in quotes.
    pub fn get<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<Option<T>> {
        let unquoted = |value: &Value| value.as_str()?.trim().parse::<Value>().ok()?.try_into().ok();
        let value = self
            .take(key)
            .map(|value| value.clone().try_into().or_else(|error| unquoted(&value).ok_or(error)))
            .transpose();
        value.map_err(|error: toml::de::Error| self.mistake(key, error.message()))
    }

    /// A whole number from 1 to `most`.
    pub fn count(&mut self, key: &'static str, default: usize, most: usize) -> Result<usize> {
        let count = self.get::<i64>(key)?.map_or(Some(default), |count| usize::try_from(count).ok());
        count
            .filter(|count| (1..=most).contains(count))
            .ok_or_else(|| self.mistake(key, format!("must be from 1 to {most}")))
    }

    /// Text, read by `parse`. A bare number counts as text.
    pub fn text<T, E: Display>(
        &mut self,
        key: &'static str,
        parse: impl Fn(&str) -> std::result::Result<T, E>,
    ) -> Result<Option<T>> {
        self.take(key).map(|value| self.read(key, &value, &parse)).transpose()
    }

    /// A list of texts, each read by `parse`. A lone text counts as a list of one.
    pub fn list<T, E: Display>(
        &mut self,
        key: &'static str,
        parse: impl Fn(&str) -> std::result::Result<T, E>,
    ) -> Result<Option<Vec<T>>> {
        self.take(key).map(|value| self.read_all(key, value, &parse)).transpose()
    }

    /// Every key that is left, with its list.
    pub fn remaining_lists<T: FromStr<Err: Display>>(&mut self) -> Result<Vec<(String, Vec<T>)>> {
        let entries = std::mem::take(&mut self.table).into_iter();
        entries.map(|(key, value)| Ok((key.clone(), self.read_all(&key, value, &str::parse)?))).collect()
    }

    fn read_all<T, E: Display>(
        &self,
        key: &str,
        value: Value,
        parse: &impl Fn(&str) -> std::result::Result<T, E>,
    ) -> Result<Vec<T>> {
        let values = if let Value::Array(values) = value { values } else { vec![value] };
        values.iter().map(|value| self.read(key, value, parse)).collect()
    }

    fn read<T, E: Display>(
        &self,
        key: &str,
        value: &Value,
        parse: &impl Fn(&str) -> std::result::Result<T, E>,
    ) -> Result<T> {
        let parsed = match value {
            Value::String(text) => parse(text.trim()),
            Value::Integer(number) => parse(&number.to_string()),
            other => return Err(self.mistake(key, format!("must be text in quotes, not {}", other.type_str()))),
        };
        parsed.map_err(|error| self.mistake(key, error))
    }

    pub fn parsed<T: FromStr<Err: Display>>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.text(key, str::parse)
    }

    /// One of a few words, in any case.
    pub fn word<T: FromStr<Err: Display>>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.text(key, |word| word.to_lowercase().parse())
    }

    pub fn duration(&mut self, key: &'static str) -> Result<Option<Duration>> {
        self.text(key, Self::parse_duration)
    }

    pub fn parse_duration(text: &str) -> std::result::Result<Duration, String> {
        const LONGEST: Duration = Duration::from_hours(100 * 366 * 24);
        // A capital M alone is a month to some and a minute to others.
        let duration = humantime::parse_duration(&text.to_lowercase()).ok().filter(|_| !text.ends_with('M'));
        duration
            .filter(|duration| *duration <= LONGEST)
            .ok_or_else(|| format!("{text:?} is not a duration, such as \"30s\", \"5m\" or \"3d\""))
    }

    /// An HTTP address. The error does not quote it, since it may hold a token.
    pub fn url(&mut self, key: &'static str) -> Result<Option<Url>> {
        self.text(key, Self::parse_url)
    }

    pub fn parse_url(text: &str) -> std::result::Result<Url, &'static str> {
        Url::parse(text)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or("must be an http:// or https:// address")
    }

    pub fn secret(&mut self, key: &'static str) -> Result<Option<Secret>> {
        let folder = self.folder.clone();
        self.text(key, |text| Secret::resolve(text, &folder))
    }

    /// `None` for an empty list too.
    pub fn secrets(&mut self, key: &'static str) -> Result<Option<Vec<Secret>>> {
        let folder = self.folder.clone();
        Ok(self.list(key, |text| Secret::resolve(text, &folder))?.filter(|secrets| !secrets.is_empty()))
    }

    /// Reads a key that must be there, with one of the methods above.
    pub fn require<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&mut Self, &'static str) -> Result<Option<T>>,
    ) -> Result<T> {
        read(self, key)?.ok_or_else(|| match self.table.keys().find(|other| is_near(other, key)) {
            Some(typo) => self.mistake(typo, format!("unknown key; did you mean `{key}`?")),
            None => self.mistake(key, "is required"),
        })
    }

    /// Reads the table at `key`, which may be absent, and checks that `read` knew all its keys.
    pub fn section<T>(&mut self, key: &'static str, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let value = self.take(key).unwrap_or_else(|| Table::new().into());
        self.child(key, value, read)
    }

    /// Reads each table under `key`, such as `[plans.NAME]`.
    pub fn each<N: FromStr<Err: Display>, T>(
        &mut self,
        key: &'static str,
        mut read: impl FnMut(&N, &mut Self) -> Result<T>,
    ) -> Result<Vec<(N, T)>> {
        self.section(key, |parent| {
            let entries = std::mem::take(&mut parent.table).into_iter().map(|(key, value)| {
                let name = key.parse().map_err(|error| parent.mistake(&key, format!("the name {error}")))?;
                let value = parent.child(&key, value, |section| read(&name, section))?;
                Ok((name, value))
            });
            entries.collect()
        })
    }

    fn child<T>(&self, key: &str, value: Value, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let Mistake { key: path, .. } = self.mistake(key, "");
        let Value::Table(table) = value else {
            return Err(self.mistake(key, format!("must be a table: [{}]", path.join("."))));
        };
        let mut child = Self { path, table, known: Vec::new(), folder: self.folder.clone() };
        let value = read(&mut child)?;
        child.finish().map(|()| value)
    }

    /// Fails on a key that is not one of `keys`, before any is read.
    pub fn expect_only(&self, keys: &[&str]) -> Result<()> {
        let Some(unknown) = self.table.keys().find(|key| !keys.contains(&key.as_str())) else { return Ok(()) };
        Err(match keys.iter().find(|known| is_near(unknown, known)) {
            Some(known) => self.mistake(unknown, format!("unknown key; did you mean `{known}`?")),
            None => self.mistake(unknown, format!("unknown key; the keys here are {}", keys.join(", "))),
        })
    }

    pub fn finish(&self) -> Result<()> {
        self.expect_only(&self.known)
    }
}

fn is_near(typed: &str, known: &str) -> bool {
    strsim::damerau_levenshtein(&typed.to_lowercase(), known) <= 1 + known.len() / 6
}
