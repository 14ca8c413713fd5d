//! The list endpoints of Stripe and Paddle, as their API references describe them.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, Mutex},
    time::Instant,
};

use axum::{
    Json, Router,
    extract::{Query, Request, State},
    http::StatusCode,
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::get,
};
use serde_json::{Value, json};

use crate::support::serve;

pub const KEY: &str = "test-api-key";

#[derive(Clone, Copy)]
pub enum Fault {
    Status(u16),
    /// 429, with `Retry-After` in seconds.
    Throttle(u64),
    Hang,
}

#[derive(Default)]
struct Account {
    /// By the last part of the path, oldest first.
    lists: HashMap<String, Vec<Value>>,
    /// By the number of the request, from 1.
    faults: BTreeMap<usize, Fault>,
    requests: Vec<(Instant, String)>,
}

type Shared = Arc<Mutex<Account>>;
type Parameters = Query<HashMap<String, String>>;

pub struct Lists {
    pub url: String,
    account: Shared,
}

impl Lists {
    pub async fn start() -> Self {
        let account = Shared::default();
        let router = Router::new()
            .route("/v1/{list}", get(stripe_list))
            .route("/events", get(paddle_events))
            .layer(middleware::from_fn_with_state(account.clone(), admit))
            .with_state(account.clone());
        Self { url: serve(router).await, account }
    }

    /// Adds entries that are newer than all before them.
    pub fn add(&self, list: &str, entries: impl IntoIterator<Item = Value>) {
        self.account.lock().unwrap().lists.entry(list.to_owned()).or_default().extend(entries);
    }

    pub fn clear(&self, list: &str) {
        self.account.lock().unwrap().lists.remove(list);
    }

    pub fn fail(&self, requests: impl IntoIterator<Item = usize>, fault: Fault) {
        self.account.lock().unwrap().faults.extend(requests.into_iter().map(|number| (number, fault)));
    }

    pub fn mend(&self) {
        self.account.lock().unwrap().faults.clear();
    }

    /// When each request came, and its path and query.
    pub fn requests(&self) -> Vec<(Instant, String)> {
        self.account.lock().unwrap().requests.clone()
    }
}

async fn admit(State(account): State<Shared>, request: Request, next: Next) -> Response {
    let fault = {
        let mut account = account.lock().unwrap();
        account.requests.push((Instant::now(), request.uri().to_string()));
        account.faults.get(&account.requests.len()).copied()
    };
    let offered = request.headers().get("authorization").map(|value| value.to_str().unwrap().to_owned());
    match fault {
        _ if offered != Some(format!("Bearer {KEY}")) => {
            let error = json!({"error": {"message": format!("Invalid API Key provided: {offered:?}")}});
            (StatusCode::UNAUTHORIZED, Json(error)).into_response()
        }
        Some(Fault::Status(status)) => StatusCode::from_u16(status).unwrap().into_response(),
        Some(Fault::Throttle(seconds)) => {
            (StatusCode::TOO_MANY_REQUESTS, [("retry-after", seconds.to_string())]).into_response()
        }
        Some(Fault::Hang) => std::future::pending().await,
        None => next.run(request).await,
    }
}

/// A list's entries from new to old, after the one whose `id_field` is the cursor. `None` if there is no such entry.
fn after(account: &Shared, list: &str, id_field: &str, cursor: Option<&String>) -> Option<Vec<Value>> {
    let mut entries = account.lock().unwrap().lists.get(list).cloned().unwrap_or_default();
    if let Some(cursor) = cursor {
        entries.truncate(entries.iter().position(|entry| entry[id_field] == **cursor)?);
    }
    entries.reverse();
    Some(entries)
}

async fn stripe_list(
    State(account): State<Shared>,
    axum::extract::Path(list): axum::extract::Path<String>,
    Query(query): Parameters,
) -> Result<Json<Value>, StatusCode> {
    let number = |key: &str, default: i64| query.get(key).map_or(default, |text| text.parse().unwrap());
    let (limit, since) = (number("limit", 10) as usize, number("created[gte]", 0));
    let entries = after(&account, &list, "id", query.get("starting_after"));
    let mut data = entries.filter(|_| limit <= 100).ok_or(StatusCode::BAD_REQUEST)?;
    data.retain(|entry| entry["created"].as_i64().is_none_or(|created| created >= since));
    data.retain(|entry| match query.get("status") {
        Some(status) => status == "all" || entry["status"] == **status,
        None => list != "subscriptions" || entry["status"] != "canceled",
    });
    if query.get("expand[]").is_none_or(|field| field != "data.payments") {
        data.iter_mut().for_each(|entry| _ = entry.as_object_mut().unwrap().remove("payments"));
    }
    let has_more = data.len() > limit;
    data.truncate(limit);
    Ok(Json(json!({"object": "list", "url": format!("/v1/{list}"), "has_more": has_more, "data": data})))
}

async fn paddle_events(State(account): State<Shared>, Query(query): Parameters) -> Result<Json<Value>, StatusCode> {
    let per_page = query.get("per_page").map_or(50, |text| text.parse().unwrap()).min(200);
    let entries = after(&account, "events", "event_id", query.get("after"));
    let newest_first = query.get("order_by").is_none_or(|order| order == "id[DESC]");
    let mut data = entries.filter(|_| newest_first).ok_or(StatusCode::BAD_REQUEST)?;
    let pagination = json!({
        "per_page": per_page, "has_more": data.len() > per_page, "estimated_total": data.len(),
        "next": "http://127.0.0.1:9/events",
    });
    data.truncate(per_page);
    Ok(Json(json!({"data": data, "meta": {"request_id": "1", "pagination": pagination}})))
}
