//! `/v1/customers/{id}/timeline`.

use axum::{Json, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{
    auth::Caller,
    extract::Id,
    page::{Page, Paging},
};
use crate::{
    app::App,
    http::Problem,
    store::{
        begin_read,
        search::{
            customers,
            timeline::{self, TimelineEntry},
        },
    },
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(get_timeline))
}

/// Why does this customer have access until then?
///
/// Their events, payments, grants and changes of status, newest first.
#[utoipa::path(get, path = "/v1/customers/{id}/timeline", tag = "customers", params(("id" = String, Path), Paging), responses((status = 200, body = Page<TimelineEntry>)))]
async fn get_timeline(
    State(app): State<App>,
    caller: Caller,
    id: Id,
    paging: Paging,
) -> Result<Json<Page<TimelineEntry>>, Problem> {
    let (service, name) = (caller.service(), id.parse("customer")?);
    let mut tx = begin_read(&app.pool).await?;
    customers::get(&mut *tx, &service, &name).await?.ok_or_else(|| id.not_found("customer"))?;
    Ok(paging.page(timeline::list(&mut tx, &service, &name, paging.window()).await?, |entry| entry.position))
}
