//! A TCP proxy in front of PostgreSQL that can cut or stall its connections.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use tokio::{
    io::{AsyncRead, AsyncWrite, copy_bidirectional},
    net::{TcpListener, TcpStream, UnixStream},
    sync::watch,
};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    Stalled,
    Cut,
}

pub struct Proxy {
    pub address: SocketAddr,
    state: watch::Sender<State>,
    accepted: Arc<AtomicU64>,
}

impl Proxy {
    /// In front of the shared test server.
    pub async fn start() -> Self {
        Self::to(|| UnixStream::connect(super::Database::socket())).await
    }

    pub async fn to<S, F>(connect: impl Fn() -> F + Send + 'static) -> Self
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
        F: Future<Output = std::io::Result<S>> + Send + 'static,
    {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, (state, watcher)) = (listener.local_addr().unwrap(), watch::channel(State::Open));
        let accepted = Arc::<AtomicU64>::default();
        let count = accepted.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                count.fetch_add(1, Relaxed);
                tokio::spawn(relay(client, connect(), watcher.clone()));
            }
        });
        Self { address, state, accepted }
    }

    pub fn url(&self, database: &str) -> String {
        format!("postgres://postgres@{}/{database}?sslmode=disable", self.address)
    }

    /// How many connections have been opened to it.
    pub fn accepted(&self) -> u64 {
        self.accepted.load(Relaxed)
    }

    /// Closes every connection, and each new one.
    pub fn cut(&self) {
        self.state.send_replace(State::Cut);
    }

    /// Passes nothing on, and closes nothing.
    pub fn stall(&self) {
        self.state.send_replace(State::Stalled);
    }

    pub fn restore(&self) {
        self.state.send_replace(State::Open);
    }
}

async fn relay<S: AsyncRead + AsyncWrite + Unpin>(
    mut client: TcpStream,
    server: impl Future<Output = std::io::Result<S>>,
    mut state: watch::Receiver<State>,
) -> Option<()> {
    client.set_nodelay(true).ok()?;
    let mut server = server.await.ok()?;
    let mut copy = std::pin::pin!(copy_bidirectional(&mut client, &mut server));
    loop {
        let now = *state.borrow_and_update();
        tokio::select! {
            biased;
            () = async {}, if now == State::Cut => return None,
            changed = state.changed() => changed.ok()?,
            _ = &mut copy, if now == State::Open => return None,
        }
    }
}
