//! `/v1/customers`.

use std::collections::BTreeMap;

use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{
    auth::Caller,
    extract::{Body, Id},
};
use crate::{
    app::App,
    billing::{self, customers::PutError},
    domain::{
        ids::{ExternalId, ProviderName},
        ledger::CustomerUpdate,
    },
    http::Problem,
    store::search::customers::{self, Customer, Entitlement},
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(put_customer, get_customer)).routes(routes!(get_entitlement))
}

/// What is left out stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct CustomerInput {
    /// Null removes it.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>)]
    email: Option<Option<String>>,
    /// The customer's id at each provider. Null removes the links to that provider.
    #[schema(value_type = Option<BTreeMap<String, Option<String>>>)]
    provider_ids: Option<BTreeMap<ProviderName, Option<ProviderId>>>,
}

fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Option<String>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}

/// Some providers number their customers.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
struct ProviderId(ExternalId);

impl TryFrom<Value> for ProviderId {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let text = value.as_str().map(str::to_owned).or_else(|| value.as_u64().map(|number| number.to_string()));
        text.ok_or("must be text or a whole number")?.parse().map(Self).map_err(|error| format!("{error}"))
    }
}

/// Create or update a customer
///
/// Payments that were waiting for this customer grant before the reply.
#[utoipa::path(put, path = "/v1/customers/{id}", tag = "customers", params(("id" = String, Path, description = "The application's own id")),
    request_body = CustomerInput, responses((status = 200, body = Customer)))]
async fn put_customer(
    State(app): State<App>,
    caller: Caller,
    id: Id,
    Body(input): Body<CustomerInput>,
) -> Result<Json<Customer>, Problem> {
    let invalid = |code, field, error| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, code, format!("{field} {error}"));
    let name = id.as_str().parse().map_err(|error| invalid("customer_id_invalid", "the id", error))?;
    let email =
        input.email.map(|email| email.filter(|email| !email.trim().is_empty()).map(|email| email.parse()).transpose());
    let update = CustomerUpdate {
        email: email.transpose().map_err(|error| invalid("email_invalid", "`email`", error))?,
        provider_ids: input
            .provider_ids
            .into_iter()
            .flatten()
            .map(|(provider, id)| (provider, id.map(|id| id.0)))
            .collect(),
    };
    billing::customers::put(&app, &caller.service(), &name, update).await.map_err(|error| match error {
        PutError::UnknownProvider(_) => Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "provider_not_found", error),
        PutError::LinkTaken(_) => Problem::new(StatusCode::CONFLICT, "customer_conflict", error),
        PutError::Database(error) => error.into(),
    })?;
    get_customer(State(app), caller, id).await
}

/// Show a customer
#[utoipa::path(get, path = "/v1/customers/{id}", tag = "customers", params(("id" = String, Path)), responses((status = 200, body = Customer)))]
async fn get_customer(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<Customer>, Problem> {
    let found = customers::get(&app.pool, &caller.service(), &id.parse("customer")?).await?;
    found.map(Json).ok_or_else(|| id.not_found("customer"))
}

/// Has this customer paid, and until when?
#[utoipa::path(get, path = "/v1/customers/{id}/entitlement", tag = "customers", params(("id" = String, Path)), responses((status = 200, body = Entitlement)))]
async fn get_entitlement(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<Entitlement>, Problem> {
    let found = customers::entitlement(&app.pool, &caller.service(), &id.parse("customer")?).await?;
    found.map(Json).ok_or_else(|| id.not_found("customer"))
}
