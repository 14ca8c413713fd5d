//! Who is calling, and which service's rows they may see.

use axum::{
    extract::{FromRequestParts, Request, State},
    http::{StatusCode, header, request::Parts},
    middleware::Next,
    response::{IntoResponse, Response},
};

use crate::{app::App, config::Config, domain::ids::ServiceName, http::Problem, store::search::Scope};

#[derive(Debug, Clone)]
pub struct Caller {
    /// An operator's name, or `service:NAME`.
    pub name: String,
    is_operator: bool,
    service: Option<ServiceName>,
}

impl Caller {
    pub fn operator(name: String) -> Self {
        Self { name, is_operator: true, service: None }
    }

    /// Whoever holds `token`.
    pub fn holding(config: &Config, token: &str) -> Option<Self> {
        let operator = config.server.operators.iter().find(|(_, secret)| secret.matches(token));
        let operator = operator.map(|(name, _)| Self::operator(name.clone()));
        operator.or_else(|| {
            let (name, _) =
                config.services.iter().find(|(_, service)| service.api_keys.iter().any(|key| key.matches(token)))?;
            Some(Self { name: format!("service:{name}"), is_operator: false, service: Some(name.clone()) })
        })
    }

    /// For finding rows.
    pub fn scope(&self) -> Scope<'_> {
        self.service.as_ref()
    }

    /// For names that mean something within one service only, such as a customer's.
    pub fn service(&self) -> ServiceName {
        self.service.clone().unwrap_or_default()
    }

    pub fn require_operator(&self) -> Result<(), Problem> {
        let refusal = || {
            Problem::new(
                StatusCode::FORBIDDEN,
                "operator_required",
                "this needs an operator's token, not a service's key",
            )
        };
        self.is_operator.then_some(()).ok_or_else(refusal)
    }

    /// Narrows the caller to the service in `?service=`. To a service's key, no other exists.
    fn picking(mut self, config: &Config, query: &str) -> Result<Self, Problem> {
        let Some((_, name)) =
            url::form_urlencoded::parse(query.as_bytes()).find(|(key, name)| key == "service" && !name.is_empty())
        else {
            return Ok(self);
        };
        let may_see = |service: &ServiceName| {
            config.services.contains_key(service) && self.scope().is_none_or(|own| own == service)
        };
        self.service = Some(name.parse().ok().filter(may_see).ok_or_else(|| Problem::not_found("service", &name))?);
        Ok(self)
    }
}

pub async fn authenticate(State(app): State<App>, mut request: Request, next: Next) -> Result<Response, Response> {
    let config = app.config();
    let credentials =
        request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.trim().split_once(' '));
    let token = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    // Only a call from within this process, through `Local`, comes with its caller.
    let known = request.extensions().get::<Caller>().cloned();
    let caller = known.or_else(|| Caller::holding(&config, token?)).ok_or_else(|| {
        let problem = match token {
            None => {
                Problem::new(StatusCode::UNAUTHORIZED, "token_missing", "send the header `Authorization: Bearer TOKEN`")
            }
            Some(_) => {
                Problem::new(StatusCode::UNAUTHORIZED, "token_invalid", "the token is no operator's and no service's")
            }
        };
        ([(header::WWW_AUTHENTICATE, "Bearer")], problem).into_response()
    })?;
    let caller =
        caller.picking(&config, request.uri().query().unwrap_or_default()).map_err(IntoResponse::into_response)?;
    request.extensions_mut().insert(caller);
    Ok(next.run(request).await)
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        parts.extensions.get().cloned().ok_or(StatusCode::UNAUTHORIZED)
    }
}
