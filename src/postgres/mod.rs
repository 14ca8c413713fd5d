//! A private PostgreSQL: durable, reachable only by its owner, and stopped with the gateway.

mod binaries;
mod cluster;

use std::{
    fs::{File, TryLockError},
    path::PathBuf,
    sync::Arc,
};

use anyhow::Context;
use cluster::Cluster;
use sqlx::postgres::PgConnectOptions;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use url::Url;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PrivateOptions {
    pub data_dir: PathBuf,
    /// The folder of `initdb` and `postgres`, if they are not to be searched for.
    pub bin_dir: Option<PathBuf>,
    /// A `.tar.gz` of the server to download, if none is installed, in place of the usual release.
    pub download_url: Option<Url>,
}

impl PrivateOptions {
    pub fn new(data_dir: impl Into<PathBuf>) -> Self {
        Self { data_dir: data_dir.into(), bin_dir: None, download_url: None }
    }
}

/// A running server. Call [`Self::stop`]; one that is merely dropped is taken over by the next start.
pub struct PrivatePostgres {
    cluster: Arc<Cluster>,
    /// Absent when another process runs this server, and we only use it.
    keeper: Option<Keeper>,
}

struct Keeper {
    stop: CancellationToken,
    task: JoinHandle<()>,
    _lock: File,
}

impl PrivatePostgres {
    /// Starts the server, creating it first if need be, or joins the process that runs it already.
    pub async fn start(options: &PrivateOptions) -> anyhow::Result<Self> {
        let context = || format!("cannot start the private PostgreSQL in {}", options.data_dir.display());
        Self::try_start(options).await.with_context(context)
    }

    async fn try_start(options: &PrivateOptions) -> anyhow::Result<Self> {
        let cluster = Arc::new(Cluster::open(&options.data_dir)?);
        let lock = cluster.lock_file()?;
        let deadline = tokio::time::Instant::now() + cluster::START_LIMIT;
        loop {
            match lock.try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(error)) => return Err(error.into()),
                Err(TryLockError::WouldBlock) if cluster.answers().await => return Ok(Self { cluster, keeper: None }),
                Err(TryLockError::WouldBlock) => tokio::time::sleep(cluster::POLL).await,
            }
            anyhow::ensure!(tokio::time::Instant::now() < deadline, "another process holds it, and it does not answer");
        }

        let bin_dir = binaries::locate(options, cluster.major_version()).await?;
        cluster.create_if_absent(&bin_dir).await?;
        let mut server = cluster.start(&bin_dir).await?;
        let stop = CancellationToken::new();
        let (kept, stopped) = (cluster.clone(), stop.clone());
        let task = tokio::spawn(async move {
            while stopped.run_until_cancelled(kept.exited(&mut server)).await.is_some() {
                tracing::error!("the private PostgreSQL ended; starting it again");
                match kept.start(&bin_dir).await {
                    Ok(restarted) => server = restarted,
                    Err(error) => tracing::error!(error = format!("{error:#}"), "the private PostgreSQL did not start"),
                }
                stopped.run_until_cancelled(tokio::time::sleep(cluster::POLL * 50)).await;
            }
            kept.stop(server).await;
        });
        Ok(Self { cluster, keeper: Some(Keeper { stop, task, _lock: lock }) })
    }

    pub fn connect_options(&self) -> PgConnectOptions {
        self.cluster.connect_options()
    }

    /// The folder of the server's socket, for `psql -h`. The user and the database are `postgres`.
    pub fn socket_dir(&self) -> PathBuf {
        self.cluster.path().to_owned()
    }

    /// Shuts the server down cleanly, unless another process runs it.
    pub async fn stop(self) {
        if let Some(keeper) = self.keeper {
            keeper.stop.cancel();
            _ = keeper.task.await;
        }
    }
}
