//! The bodies of an operator's actions: a filter for work in bulk, and a reason.

use axum::extract::{FromRequest, Request};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::extract::{Body, invalid_body};
use crate::{
    app::App,
    billing::operator::{Bulk, Progress},
    http::Problem,
};

/// A list's filters. An unknown one is refused, since passing over it would widen the action.
#[derive(Serialize, ToSchema)]
pub struct Selection<F> {
    #[serde(flatten)]
    pub filter: F,
    #[serde(flatten)]
    pub reason: Reason,
    /// Only count.
    #[serde(default)]
    dry_run: bool,
    #[serde(skip)]
    progress: Option<Progress>,
}

impl<F> Selection<F> {
    pub fn bulk(&self) -> Bulk {
        Bulk { dry_run: self.dry_run, progress: self.progress.clone() }
    }
}

impl<F: DeserializeOwned> FromRequest<App> for Selection<F> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        #[derive(Deserialize)]
        struct Options {
            dry_run: Option<bool>,
            reason: Option<Text>,
        }

        let progress = request.extensions().get().cloned();
        let Body(filters) = Body::<Map<String, Value>>::from_request(request, app).await?;
        let (options, filters) = filters.into_iter().partition(|(key, _)| key == "dry_run" || key == "reason");
        let Options { dry_run, reason } = read(options)?;
        Ok(Self { filter: read(filters)?, reason: Reason { reason }, dry_run: dry_run == Some(true), progress })
    }
}

fn read<T: DeserializeOwned>(fields: Map<String, Value>) -> Result<T, Problem> {
    serde_path_to_error::deserialize(Value::Object(fields)).map_err(invalid_body)
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Reason {
    /// Kept with the dead letter and in the audit log. Up to 500 characters.
    #[schema(value_type = Option<String>)]
    reason: Option<Text>,
}

impl Reason {
    pub fn given(&self) -> Option<String> {
        self.reason.as_ref().map(|text| text.0.trim().to_owned()).filter(|text| !text.is_empty())
    }

    pub fn or_unstated(&self) -> String {
        self.given().unwrap_or_else(|| "no reason given".to_owned())
    }
}

#[derive(Serialize, Deserialize)]
#[serde(try_from = "String")]
struct Text(String);

impl TryFrom<String> for Text {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text.chars().count() > 500 { Err("must not be longer than 500 characters") } else { Ok(Self(text)) }
    }
}
