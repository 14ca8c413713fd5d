//! `/metrics`, and the alert rules and dashboards that read it.

mod alerts;
mod metrics;
mod panels;

use std::path::{Path, PathBuf};

use crate::support::{Gateway, Receiver, Setup, bank::Bank};

fn project_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The files of a folder under `dashboards`, each with its text.
fn files(folder: &str) -> Vec<(PathBuf, String)> {
    let paths = project_path("dashboards").join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

/// A gateway with an endpoint and providers that charge, so that every metric has a series.
async fn with_everything() -> Gateway {
    let (receiver, bank) = (Receiver::start().await, Bank::start().await);
    Setup::new().await.with(&receiver.endpoint("app")).with(&bank.config("shop")).start().await
}
