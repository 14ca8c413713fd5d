//! Logs go to standard error, as JSON or for people.

use std::io::{IsTerminal, stderr};

use tracing::Level;
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

use crate::config::{Log, LogFormat};

/// Libraries log errors only: at lower levels some of them would print URLs, headers or statements.
pub fn start(log: &Log) {
    let filter = Targets::new().with_target("hookkeeper", log.level).with_default(Level::ERROR);
    let format = log.format.unwrap_or(if stderr().is_terminal() { LogFormat::Text } else { LogFormat::Json });
    let lines = fmt::layer().with_writer(stderr).with_target(false).log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_current_span(false).with_span_list(false).boxed(),
    };
    // It fails only if logging has been started already.
    _ = tracing_subscriber::registry().with(lines.with_filter(filter)).try_init();
}
