//! An HTTP/1 server with limits on connections, on headers, and on how slow a client may be.

use std::{pin::pin, sync::Arc, time::Duration};

use axum::{Router, extract::ConnectInfo};
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::Semaphore,
    time::{sleep, timeout},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tower::ServiceExt;

use crate::config::Server;

const MAX_HEAD_BYTES: usize = 32 << 10;
const LINGER: Duration = Duration::from_secs(1);
const TOO_MANY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 5\r\nconnection: close\r\n\
    content-type: application/problem+json\r\n\r\n\
    {\"type\":\"about:blank\",\"title\":\"Service Unavailable\",\"status\":503,\"code\":\"too_many_connections\",\
    \"detail\":\"the listener has reached server.max_connections\"}";

/// Serves until told to stop, then finishes the requests that it has begun. `when_full` hears of each
/// connection that is turned away.
pub async fn serve(listener: TcpListener, router: Router, limits: Server, when_full: fn(), stop: CancellationToken) {
    let (slots, connections) = (Arc::new(Semaphore::new(limits.max_connections)), TaskTracker::new());
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        let (mut stream, peer) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let (slot, router, stop) = (slots.clone().try_acquire_owned(), router.clone(), stop.clone());
        connections.spawn(async move {
            _ = stream.set_nodelay(true);
            if slot.is_err() {
                when_full();
                _ = stream.write_all(TOO_MANY).await;
                return linger(stream).await;
            }
            let service = service_fn(|mut request: hyper::Request<hyper::body::Incoming>| {
                request.extensions_mut().insert(ConnectInfo(peer));
                router.clone().oneshot(request)
            });
            let mut http = http1::Builder::new();
            http.timer(TokioTimer::new()).header_read_timeout(limits.client_timeout).max_buf_size(MAX_HEAD_BYTES);
            {
                let mut connection = pin!(http.serve_connection(TokioIo::new(&mut stream), service));
                if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
                    connection.as_mut().graceful_shutdown();
                    _ = connection.await;
                }
            }
            drop(slot);
            stop.run_until_cancelled(linger(stream)).await;
        });
    }
    drop(listener);
    connections.close();
    connections.wait().await;
}

/// Reads on for a moment. Closing on unread data resets the connection, and the client would lose our refusal.
async fn linger(mut stream: TcpStream) {
    _ = stream.shutdown().await;
    let mut discarded = vec![0; 4096];
    _ = timeout(LINGER, async { while stream.read(&mut discarded).await.is_ok_and(|count| count > 0) {} }).await;
}
