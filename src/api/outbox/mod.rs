//! The outbox and its deliveries.

mod catalogue;
mod deliveries;
mod stream;

pub use catalogue::with_catalogue;
use utoipa_axum::router::OpenApiRouter;

pub fn routes() -> OpenApiRouter<crate::app::App> {
    stream::routes().merge(deliveries::routes())
}
