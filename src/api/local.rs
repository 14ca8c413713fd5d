//! The API, called from within the process.
//!
//! The console and the command line act through this, so an action has one set of rules, one set of
//! errors and one entry in the audit log, whichever way it comes.

use axum::{
    Router,
    body::to_bytes,
    extract::Request,
    http::{Extensions, Method, StatusCode},
};
use serde_json::Value;
use tower::ServiceExt;

use super::auth::Caller;
use crate::{app::App, billing::operator::Progress, http::Problem, store::operator::audit::Channel};

#[derive(Clone)]
pub struct Local {
    router: Router,
    extensions: Extensions,
}

impl Local {
    pub fn new(app: &App, channel: Channel) -> Self {
        Self { router: super::routes(app), extensions: Extensions::new() }.with(channel)
    }

    pub fn acting_as(&self, operator: &str) -> Self {
        self.clone().with(Caller::operator(operator.to_owned()))
    }

    pub fn reporting_to(&self, progress: Progress) -> Self {
        self.clone().with(progress)
    }

    fn with(mut self, value: impl Clone + Send + Sync + 'static) -> Self {
        self.extensions.insert(value);
        self
    }

    /// `path` is what follows `/v1/`, with any query.
    pub async fn call(&self, method: Method, path: &str, body: &Value) -> Result<Value, Problem> {
        let request = Request::builder().method(method).uri(format!("/v1/{path}")).body(body.to_string());
        let mut request = request.map_err(|error| Problem::new(StatusCode::BAD_REQUEST, "path_invalid", error))?;
        *request.extensions_mut() = self.extensions.clone();
        let Ok(response) = self.router.clone().oneshot(request).await;
        let status = response.status();
        let bytes = to_bytes(response.into_body(), usize::MAX).await.unwrap_or_default();
        let reply: Value = serde_json::from_slice(&bytes).unwrap_or_default();
        if status.is_success() {
            return Ok(reply);
        }
        let code = reply["code"].as_str().unwrap_or("route_not_found");
        Err(Problem::new(status, code, reply["detail"].as_str().unwrap_or("the API has no such route")))
    }
}

/// Makes any text one segment of a path.
pub fn segment(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}
