//! A list's filters and its place, as the query string gives them.

use std::fmt::Display;

use axum::{
    extract::FromRequestParts,
    http::{StatusCode, request::Parts},
};
use chrono::NaiveDateTime;
use maud::{Markup, html};
use serde::{Deserialize, de::DeserializeOwned};
use url::form_urlencoded::{Serializer, parse};
use uuid::Uuid;

use super::{Console, Trouble};
use crate::{
    domain::ids::ServiceName,
    http::Problem,
    store::search::{Scope, Window},
};

const PAGE: usize = 50;

pub struct Search<F> {
    pub filter: F,
    place: Place,
    path: String,
    /// All that is given but the cursor.
    pub given: Vec<(String, String)>,
    services: Vec<ServiceName>,
}

#[derive(Deserialize)]
struct Place {
    service: Option<ServiceName>,
    cursor: Option<Uuid>,
}

/// For a page that has no filters.
#[derive(Deserialize)]
pub struct Unfiltered {}

/// A browser's time field has no zone, and the console's times are all in UTC.
pub fn as_utc(value: &str) -> String {
    NaiveDateTime::parse_from_str(value, "%FT%R").map_or_else(|_| value.to_owned(), |_| format!("{value}:00Z"))
}

impl<F: DeserializeOwned> FromRequestParts<Console> for Search<F> {
    type Rejection = Trouble;

    async fn from_request_parts(parts: &mut Parts, console: &Console) -> Result<Self, Trouble> {
        let pairs = parse(parts.uri.query().unwrap_or_default().as_bytes()).into_owned();
        let mut given: Vec<_> = pairs.filter(|(_, value)| !value.trim().is_empty()).collect();
        let place = read(given.iter())?;
        given.retain(|(name, _)| name != "cursor");
        let filter = read(given.iter().filter(|(name, _)| name != "service"))?;
        let services = console.app.config().services.keys().cloned().collect();
        Ok(Self { filter, place, path: parts.uri.path().to_owned(), given, services })
    }
}

fn read<'a, T: DeserializeOwned>(pairs: impl Iterator<Item = &'a (String, String)>) -> Result<T, Problem> {
    let query = Serializer::new(String::new()).extend_pairs(pairs.map(|(name, value)| (name, as_utc(value)))).finish();
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(parse(query.as_bytes())))
        .map_err(|error| Problem::new(StatusCode::BAD_REQUEST, "parameter_invalid", error))
}

impl<F> Search<F> {
    pub fn scope(&self) -> Scope<'_> {
        self.place.service.as_ref()
    }

    /// One row more than the page, to tell whether another follows.
    pub fn window(&self) -> Window {
        Window { before: self.place.cursor, limit: PAGE as i64 + 1 }
    }

    pub fn query(&self) -> String {
        Serializer::new(String::new()).extend_pairs(&self.given).finish()
    }

    /// Cuts the rows down to one page, and gives the links to the others.
    pub fn paginate<T>(&self, rows: &mut Vec<T>, id: impl Fn(&T) -> Uuid) -> Markup {
        let more = rows.len() > PAGE;
        rows.truncate(PAGE);
        let first = format!("{}?{}", self.path, self.query());
        html! {
            @if more || self.place.cursor.is_some() {
                nav.pager aria-label="Pages" {
                    @if self.place.cursor.is_some() { a.button href=(first) { "Newest" } }
                    @if let Some(last) = rows.last().filter(|_| more) {
                        a.button rel="next" href={ (first) "&cursor=" (id(last)) } { "Older" }
                    }
                }
            }
        }
    }

    fn value(&self, wanted: &str) -> Option<&str> {
        self.given.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.as_str())
    }

    pub fn form(&self, controls: &[Markup]) -> Markup {
        html! {
            form.filters action=(self.path) {
                @for control in controls { (control) }
                @if self.services.len() > 1 { (self.choice("Service", "service", &self.services)) }
                button { "Filter" }
                @if !self.given.is_empty() { a.button.quiet href=(self.path) { "Clear" } }
            }
        }
    }

    pub fn text(&self, label: &str, name: &str) -> Markup {
        html! { label.grow { (label) input name=(name) value=[self.value(name)] spellcheck="false"; } }
    }

    pub fn time(&self, label: &str, name: &str) -> Markup {
        html! { label { (label) input.unset[self.value(name).is_none()] type="datetime-local" name=(name) value=[self.value(name)]; } }
    }

    pub fn choice(&self, label: &str, name: &str, options: impl IntoIterator<Item: Display>) -> Markup {
        html! {
            label {
                (label)
                select name=(name) {
                    option value="" { "any" }
                    @for option in options.into_iter().map(|option| option.to_string()) {
                        option selected[self.value(name) == Some(&option)] { (option) }
                    }
                }
            }
        }
    }
}
