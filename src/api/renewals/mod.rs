//! Stored cards, and the subscriptions that the gateway bills.

pub fn routes() -> utoipa_axum::router::OpenApiRouter<crate::app::App> {
    Default::default()
}
