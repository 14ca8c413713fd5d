//! Signing in with an operator's token, and knowing who asks for a page.
//!
//! The cookie is a random secret. The session is stored under a hash of it and the token, so the database
//! holds neither, and a token that is replaced takes its sessions with it.

use std::time::Duration;

use axum::{
    Form,
    extract::{FromRequestParts, Query, State},
    http::{HeaderMap, StatusCode, header, request::Parts},
    response::{Html, IntoResponse, Redirect, Response},
};
use maud::html;
use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::{Console, Trouble, layout, widgets::link};
use crate::{
    app::App,
    http::Problem,
    setting::{Secret, random_token},
    store::operator::{
        audit::{self, Action, Channel},
        sessions::{self, Notice, SessionKey},
    },
};

const COOKIE: &str = "hookkeeper_session";
const LIFETIME: Duration = Duration::from_hours(12);

/// A request from an operator who is signed in.
pub struct Visit {
    pub app: App,
    pub operator: String,
    pub key: SessionKey,
    /// Goes into every form. Another site cannot read it, and so cannot post one.
    pub csrf: Secret,
    /// The path and the query.
    pub address: String,
    pub notice: Option<Notice>,
}

fn hash(cookie: &str, with: &str) -> SessionKey {
    Sha256::new().chain_update(Sha256::digest(cookie)).chain_update(with).finalize().to_vec()
}

impl Visit {
    async fn find(app: &App, parts: &Parts) -> sqlx::Result<Option<Self>> {
        let cookies = parts.headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
        let mut cookies = cookies.flat_map(|line| line.split(';')).filter_map(|pair| pair.trim().split_once('='));
        let Some((_, cookie)) = cookies.find(|(name, _)| *name == COOKIE) else { return Ok(None) };
        let operators = &app.config().server.operators;
        let keys: Vec<_> = operators.values().map(|token| hash(cookie, token.expose())).collect();
        let Some((key, notice)) = sessions::find(&app.pool, &keys).await? else { return Ok(None) };
        if notice.is_some() {
            sessions::set_notice(&app.pool, &key, None).await?;
        }
        let operator = operators.keys().zip(&keys).find(|(_, each)| **each == key).map(|(name, _)| name.clone());
        let (csrf, address) = (hex::encode(hash(cookie, "")).into(), address(parts).to_owned());
        Ok(operator.map(|operator| Self { app: app.clone(), operator, key, csrf, address, notice }))
    }

    pub fn check_form(&self, csrf: Option<&str>) -> Result<(), Problem> {
        let refusal = || {
            Problem::new(StatusCode::FORBIDDEN, "csrf_invalid", "this form is from another session; reload the page")
        };
        csrf.is_some_and(|csrf| self.csrf.matches(csrf)).then_some(()).ok_or_else(refusal)
    }
}

fn address(parts: &Parts) -> &str {
    parts.uri.path_and_query().filter(|_| parts.method.is_safe()).map_or("/console", |address| address.as_str())
}

impl FromRequestParts<Console> for Visit {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, console: &Console) -> Result<Self, Response> {
        let found = Self::find(&console.app, parts).await.map_err(|error| Trouble::from(error).into_response())?;
        found.ok_or_else(|| Redirect::to(&link("sign-in", &[("next", address(parts))])).into_response())
    }
}

/// Leads to a page of the console, and nowhere else.
pub fn go_back(address: Option<&str>) -> Redirect {
    let is_ours =
        |address: &&str| address.starts_with("/console") && address.bytes().all(|byte| byte.is_ascii_graphic());
    Redirect::to(address.filter(is_ours).unwrap_or("/console"))
}

#[derive(Deserialize)]
pub struct SignIn {
    #[serde(default)]
    token: String,
    next: Option<String>,
}

pub async fn sign_in_page(Query(form): Query<SignIn>) -> Html<String> {
    form_page(&form, None)
}

fn form_page(form: &SignIn, refusal: Option<&str>) -> Html<String> {
    layout::alone(
        "Sign in",
        html! {
            p.muted { "Use " code { "admin_token" } ", or your own token under " code { "[server.operators]" } "." }
            @if let Some(refusal) = refusal { p.notice.bad role="alert" { (refusal) } }
            form.stack method="post" action="/console/sign-in" {
                input type="hidden" name="next" value=[&form.next];
                label { "Token" input type="password" name="token" autocomplete="current-password" required autofocus; }
                button.primary { "Sign in" }
            }
        },
    )
}

pub async fn sign_in(
    State(console): State<Console>,
    headers: HeaderMap,
    Form(form): Form<SignIn>,
) -> Result<Response, Trouble> {
    // There is no session yet to tie this form to, so go by the browser's word on where it came from.
    if headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none") {
        return Ok((StatusCode::FORBIDDEN, form_page(&form, Some("Sign in from this page."))).into_response());
    }
    let (app, config) = (&console.app, console.app.config());
    let Some((operator, token)) = config.server.operators.iter().find(|(_, token)| token.matches(form.token.trim()))
    else {
        tracing::warn!("a sign-in to the console was refused");
        return Ok((StatusCode::UNAUTHORIZED, form_page(&form, Some("That is no operator's token."))).into_response());
    };
    let secret = random_token("");
    let key = hash(&secret, token.expose());
    audit::around(
        &app.pool,
        Action::plain(operator, Channel::Console, "console.sign-in"),
        sessions::open(&app.pool, &key, LIFETIME),
    )
    .await?;
    Ok((cookie(&headers, &secret, LIFETIME), go_back(form.next.as_deref())).into_response())
}

#[derive(Deserialize)]
pub struct SignOut {
    #[serde(rename = "_csrf")]
    csrf: Option<String>,
}

pub async fn sign_out(visit: Visit, headers: HeaderMap, Form(form): Form<SignOut>) -> Result<Response, Trouble> {
    visit.check_form(form.csrf.as_deref())?;
    let action = Action::plain(&visit.operator, Channel::Console, "console.sign-out");
    audit::around(&visit.app.pool, action, sessions::close(&visit.app.pool, &visit.key)).await?;
    Ok((cookie(&headers, "", Duration::ZERO), Redirect::to("/console/sign-in")).into_response())
}

/// `Lax`, so that a link in an alert opens its page; no request that changes anything is a GET.
fn cookie(request: &HeaderMap, value: &str, lifetime: Duration) -> [(header::HeaderName, String); 1] {
    let is_https = |name| request.get(name).is_some_and(|value| value.as_bytes().starts_with(b"https"));
    let secure = if is_https("origin") || is_https("x-forwarded-proto") { "; Secure" } else { "" };
    let age = lifetime.as_secs();
    [(header::SET_COOKIE, format!("{COOKIE}={value}; Path=/console; Max-Age={age}; HttpOnly; SameSite=Lax{secure}"))]
}
