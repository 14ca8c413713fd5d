//! The audit log: `/v1/audit`, and the layer that records every request that is not a read.

use axum::{
    Json, RequestPartsExt,
    body::to_bytes,
    extract::{MatchedPath, RawPathParams, Request, State},
    http::Method,
    middleware::Next,
    response::Response,
};
use serde_json::{Map, Value};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{
    auth::Caller,
    extract::{Filters, read_body},
    page::{Page, Paging},
};
use crate::{
    app::App,
    http::Problem,
    providers,
    store::{
        begin_read,
        operator::audit::{self, Action, Channel},
        search::{
            self,
            audit::{AuditEntry, AuditFilter},
        },
    },
};

/// The only fields of a request that are kept. One that is not listed may hold a credential.
const ASKED: &[&str] = &[
    "aggregate_id",
    "amount",
    "currency",
    "customer",
    "days",
    "dry_run",
    "endpoint",
    "error_code",
    "event_id",
    "event_type",
    "id",
    "job_type",
    "now",
    "plan",
    "provider",
    "q",
    "reason",
    "since",
    "status",
    "subject",
    "trial",
    "until",
];
const ANSWERED: &[&str] = &["matched", "changed"];
const MAX_TEXT_CHARS: usize = 500;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list_audit_entries))
}

/// List the actions of operators and services, newest first
#[utoipa::path(get, path = "/v1/audit", tag = "audit", params(AuditFilter, Paging), responses((status = 200, body = Page<AuditEntry>)))]
async fn list_audit_entries(
    State(app): State<App>,
    caller: Caller,
    Filters(filter): Filters<AuditFilter>,
    paging: Paging,
) -> Result<Json<Page<AuditEntry>>, Problem> {
    caller.require_operator()?;
    let found =
        search::audit::list(&mut begin_read(&app.pool).await?, caller.scope(), &filter, paging.window()).await?;
    Ok(paging.page(found, |entry| entry.id))
}

/// An action that cannot be recorded is not carried out.
pub async fn record(
    State(app): State<App>,
    caller: Caller,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    if request.method().is_safe() {
        return Ok(next.run(request).await);
    }
    let (mut head, body) = request.into_parts();
    let body = read_body(&app, body).await?;
    let ids = head.extract::<RawPathParams>().await.ok();
    let target = ids.as_ref().and_then(|ids| ids.iter().last()).map(|(_, id)| storable(id));
    let action = Action {
        actor: &caller.name,
        channel: head.extensions.get().copied().unwrap_or(Channel::Api),
        service: caller.scope(),
        name: &action_name(&head.method, route.as_str()),
        target: target.as_deref(),
        details: pick(&providers::json::parse(&body).unwrap_or_default(), ASKED),
    };
    let entry = audit::begin(&app.pool, action).await?;

    // A task of its own, so that an action is finished and recorded even if the client hangs up.
    let finished = tokio::spawn(async move {
        let (head, body) = next.run(Request::from_parts(head, body.into())).await.into_parts();
        let body = to_bytes(body, usize::MAX).await.unwrap_or_default();
        let reply: Value = serde_json::from_slice(&body).unwrap_or_default();
        let outcome =
            if head.status.is_success() { "ok" } else { reply["code"].as_str().unwrap_or(head.status.as_str()) };
        if let Err(error) = audit::end(&app.pool, entry, outcome, reply["id"].as_str(), pick(&reply, ANSWERED)).await {
            tracing::error!(%entry, outcome, %error, "cannot note how an audited action ended");
        }
        Response::from_parts(head, body.into())
    });
    Ok(finished.await?)
}

/// The words of the route, and a verb if it has none: `events.requeue`, `subscriptions.create`, `customers.put`.
fn action_name(method: &Method, route: &str) -> String {
    let words: Vec<_> = route.split('/').skip(2).filter(|word| !word.starts_with('{')).collect();
    match *method {
        Method::POST if words.len() > 1 => words.join("."),
        Method::POST => format!("{}.create", words.join(".")),
        _ => format!("{}.{}", words.join("."), method.as_str().to_lowercase()),
    }
}

fn pick(object: &Value, keys: &[&str]) -> Map<String, Value> {
    let fields = keys.iter().filter_map(|&key| match &object[key] {
        Value::String(text) => Some((key.to_owned(), storable(text).into())),
        scalar @ (Value::Bool(_) | Value::Number(_)) => Some((key.to_owned(), scalar.clone())),
        _ => None,
    });
    fields.collect()
}

fn storable(text: &str) -> String {
    text.replace('\0', "\\u0000").chars().take(MAX_TEXT_CHARS).collect()
}
