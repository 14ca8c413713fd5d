//! The web console: pages rendered on the server, with no script and nothing from elsewhere.
//!
//! Pages read the store. Forms post to the API, in process. All markup is made by maud, which escapes
//! every value, and nothing here marks text as already escaped.

mod action;
mod chart;
mod json;
mod layout;
mod pages;
mod search;
mod session;
mod widgets;

use axum::{
    Router,
    extract::{Request, State},
    http::{HeaderName, HeaderValue, StatusCode, header},
    middleware,
    response::{Html, IntoResponse, Redirect, Response},
    routing::{get, post},
};

use crate::{
    api::{extract::read_body_up_to, local::Local},
    app::App,
    http::Problem,
    store::operator::audit::Channel,
};

const MAX_FORM_BYTES: usize = 16 << 10;
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

#[derive(Clone)]
struct Console {
    app: App,
    api: Local,
}

pub fn routes(app: &App) -> Router {
    let asset = |kind, text: &'static str| get(async move || ([(header::CONTENT_TYPE, kind)], text));
    let home = || get(async || Redirect::to("/console"));
    pages::routes()
        .route("/", home())
        .route("/console/", home())
        .route("/console/sign-in", get(session::sign_in_page).post(session::sign_in))
        .route("/console/sign-out", post(session::sign_out))
        .route("/console/do/{*path}", post(action::submit))
        .route("/console/style.css", asset("text/css; charset=utf-8", STYLE))
        .route("/console/icon.svg", asset("image/svg+xml", include_str!("assets/icon.svg")))
        .route_layer(middleware::map_request_with_state(app.clone(), read_within_limits))
        .route_layer(middleware::map_response(protect))
        .with_state(Console { app: app.clone(), api: Local::new(app, Channel::Console) })
}

const STYLE: &str = concat!(include_str!("assets/layout.css"), include_str!("assets/widgets.css"));

async fn read_within_limits(State(app): State<App>, request: Request) -> Result<Request, Trouble> {
    let (head, body) = request.into_parts();
    Ok(Request::from_parts(head, read_body_up_to(&app, body, MAX_FORM_BYTES).await?.into()))
}

async fn protect(mut response: Response) -> Response {
    let headers = HEADERS.map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value)));
    response.headers_mut().extend(headers);
    response
}

type Page = Result<Html<String>, Trouble>;

/// A problem, shown as a page.
struct Trouble(Problem);

impl<E: Into<Problem>> From<E> for Trouble {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Trouble {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let content = maud::html! {
            p.muted { (widgets::sentence(&self.0.detail)) }
            a.button href="/console" { "Back to the overview" }
        };
        (status, layout::alone(status.canonical_reason().unwrap_or_default(), content)).into_response()
    }
}
