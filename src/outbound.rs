//! The one HTTP client.

use std::{error::Error, sync::LazyLock, time::Duration};

use reqwest::{Client, Response, redirect::Policy};

/// It follows no redirect, so a request goes only where the configuration says.
pub fn client() -> &'static Client {
    static CLIENT: LazyLock<Client> = LazyLock::new(|| {
        install_tls();
        let builder = || {
            Client::builder()
                .user_agent(concat!("hookkeeper/", env!("CARGO_PKG_VERSION")))
                .redirect(Policy::none())
                .retry(reqwest::retry::never())
                .connect_timeout(Duration::from_secs(5))
        };
        let without_roots = |error| {
            tracing::warn!(error = describe(error), "no root certificates were found; HTTPS calls will fail");
            builder().tls_certs_only([]).build()
        };
        builder().build().or_else(without_roots).expect("a client that loads no certificates always builds")
    });
    &CLIENT
}

#[expect(deprecated, reason = "apalis-postgres brings in ring, and one cryptography library is enough")]
pub fn install_tls() {
    // It fails only when a provider is installed already.
    _ = rustls::crypto::ring::default_provider().install_default();
}

/// Reads the body, or its first `limit` bytes.
pub async fn read_up_to(response: &mut Response, limit: usize) -> reqwest::Result<Vec<u8>> {
    let mut body = Vec::new();
    while body.len() < limit
        && let Some(chunk) = response.chunk().await?
    {
        body.extend(chunk.iter().take(limit - body.len()));
    }
    Ok(body)
}

/// The error with its causes and without its URL.
pub fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
