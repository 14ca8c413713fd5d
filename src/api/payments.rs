//! `/v1/payments`.

use axum::{Json, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{
    auth::Caller,
    extract::{Filters, Id},
    page::{Page, Paging},
};
use crate::{
    app::App,
    http::Problem,
    store::{
        begin_read,
        search::payments::{self, Payment, PaymentFilter},
    },
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list_payments)).routes(routes!(get_payment))
}

/// List payments, newest first
#[utoipa::path(get, path = "/v1/payments", tag = "payments", params(PaymentFilter, Paging), responses((status = 200, body = Page<Payment>)))]
async fn list_payments(
    State(app): State<App>,
    caller: Caller,
    Filters(filter): Filters<PaymentFilter>,
    paging: Paging,
) -> Result<Json<Page<Payment>>, Problem> {
    let found = payments::list(&mut begin_read(&app.pool).await?, caller.scope(), &filter, paging.window()).await?;
    Ok(paging.page(found, |payment| payment.id.0))
}

/// Show one payment
#[utoipa::path(get, path = "/v1/payments/{id}", tag = "payments", params(("id" = String, Path)), responses((status = 200, body = Payment)))]
async fn get_payment(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<Payment>, Problem> {
    let found = payments::get(&mut begin_read(&app.pool).await?, caller.scope(), id.parse("payment")?).await?;
    found.map(Json).ok_or_else(|| id.not_found("payment"))
}
