//! The public listener: `POST /webhooks/{provider}`.

mod body;
mod commit;
mod origin;
mod refusal;
mod reply;
mod watch;

use std::{net::SocketAddr, sync::Arc, time::Instant};

use axum::{
    Router,
    body::Body,
    extract::{self, ConnectInfo, State},
    http::request::Parts,
    response::{IntoResponse, Response},
    routing::post,
};
use chrono::Utc;
pub use commit::LANES;
use origin::Origin;
pub use refusal::Refusal;
use sqlx::PgPool;
use tokio::{
    runtime::{Builder, Handle},
    sync::Semaphore,
};

use crate::{
    app::App,
    billing::intake::Receipt,
    config::ConfiguredProvider,
    domain::ids::{ProviderName, new_id},
    http::Problem,
    providers::Request,
    store::intake::NewEvent,
    telemetry::metrics,
};

struct Ingest {
    app: App,
    committer: commit::Committer,
    watch: watch::Watch,
    /// Bytes of bodies that may still be taken in.
    room: Semaphore,
}

/// Threads for the public listener alone, so that no reply waits while a large batch is applied.
/// They last as long as the process.
pub fn threads() -> std::io::Result<Handle> {
    let count = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
    let runtime = Builder::new_multi_thread().worker_threads(count).thread_name("ingest").enable_all().build()?;
    Ok(Box::leak(Box::new(runtime)).handle().clone())
}

/// `pool` is for ingest alone, so that no other work can keep a webhook from its commit.
pub fn routes(app: &App, pool: PgPool) -> Router {
    let limits = app.config().ingest.clone();
    let ingest = Ingest {
        app: app.clone(),
        committer: commit::Committer::new(pool, &limits, app.rush.clone()),
        watch: watch::Watch::new(app.pool.clone()),
        room: Semaphore::new(limits.max_waiting_bytes),
    };
    // Providers follow no redirect, so a trailing slash in their settings must simply work.
    Router::new()
        .route("/webhooks/{provider}", post(receive))
        .route("/webhooks/{provider}/", post(receive))
        .with_state(Arc::new(ingest))
}

async fn receive(State(ingest): State<Arc<Ingest>>, request: extract::Request) -> Response {
    let started = Instant::now();
    let (head, body) = request.into_parts();
    let origin = Origin::of(&head.headers);
    let config = ingest.app.config();
    let name = head.uri.path().split('/').nth(2).and_then(|name| name.parse::<ProviderName>().ok());
    let provider = name.and_then(|name| config.providers.get_key_value(&name));

    let accepted = async {
        let (name, provider) = provider.ok_or(Refusal::UnknownProvider)?;
        let wait = reply::wait_of(head.uri.query())?;
        Ok::<_, Refusal>((provider, wait, ingest.accept(name, provider, &origin, head, body).await?))
    };
    let accepted = accepted.await;
    metrics::replied(started.elapsed());
    let mut response = match accepted {
        Ok((provider, None, receipts)) => reply::stored(&*provider.adapter, &receipts),
        Ok((_, Some(wait), receipts)) => reply::outcome(&ingest.watch, receipts, wait).await,
        Err(refusal) => {
            let name = provider.map(|(name, _)| name);
            refusal.report(name, &origin);
            Problem::from(refusal).into_response()
        }
    };
    response.headers_mut().extend(origin.request_id.parse().map(|id| (origin::REQUEST_ID, id)));
    response
}

impl Ingest {
    async fn accept(
        &self,
        name: &ProviderName,
        provider: &ConfiguredProvider,
        origin: &Origin,
        head: Parts,
        body: Body,
    ) -> Result<Vec<Receipt>, Refusal> {
        let config = self.app.config();
        let (body, _room) =
            body::read(body, config.ingest.max_body_bytes, config.server.client_timeout, &self.room).await?;
        let peer = head.extensions.get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip());
        let request = Request { headers: head.headers, body, peer };
        provider.adapter.verify(&request, Utc::now()).await?;

        let headers = origin::useful_headers(&request.headers);
        let events = provider.adapter.identify(&request)?.into_iter().map(|event| NewEvent {
            id: new_id(),
            received_at: Utc::now(),
            service: provider.service.clone(),
            key: (name.clone(), event.event_id),
            event_type: event.event_type,
            request_id: origin.request_id.clone(),
            trace_id: origin.trace_id.clone(),
            hint: event.hint,
            headers: headers.clone(),
            body: event.sealed_body.unwrap_or_else(|| request.body.clone()),
        });
        self.committer.commit(events.collect()).await
    }
}
