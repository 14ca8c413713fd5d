//! What every part of a running gateway shares.

use std::sync::Arc;

use arc_swap::ArcSwap;
use sqlx::{PgPool, postgres::PgConnectOptions};

use crate::{
    batch::Rush,
    config::{Config, Location},
    postgres::PrivatePostgres,
    store,
};

#[derive(Clone)]
pub struct App {
    pub pool: PgPool,
    pub rush: Rush,
    config: Arc<ArcSwap<Config>>,
}

impl App {
    /// The settings in force. Ask anew for each piece of work, so that a reload takes effect.
    pub fn config(&self) -> Arc<Config> {
        self.config.load_full()
    }

    pub fn replace_config(&self, config: Config) {
        self.config.store(Arc::new(config));
    }
}

/// A migrated database. Call [`Self::close`], which also stops a private server.
pub struct Database {
    pub app: App,
    pub options: PgConnectOptions,
    private: Option<PrivatePostgres>,
}

impl Database {
    pub async fn open(config: Config) -> anyhow::Result<Self> {
        let (options, private) = match &config.database.location {
            Location::Server(options) => (*options.clone(), None),
            Location::Private(options) => {
                let server = PrivatePostgres::start(options).await?;
                (server.connect_options(), Some(server))
            }
        };
        let pool = store::pool(&options, config.database.max_connections);
        let database = Self {
            app: App { pool, rush: Rush::default(), config: Arc::new(ArcSwap::from_pointee(config)) },
            options,
            private,
        };
        if let Err(error) = store::migrate(&database.options).await {
            database.close().await;
            return Err(error);
        }
        Ok(database)
    }

    pub async fn close(self) {
        // A connection that has stalled would never close.
        _ = tokio::time::timeout(std::time::Duration::from_secs(2), self.app.pool.close()).await;
        if let Some(server) = self.private {
            server.stop().await;
        }
    }
}
