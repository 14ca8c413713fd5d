//! The web console.

pub fn routes(_app: &crate::app::App) -> axum::Router {
    axum::Router::new()
}
