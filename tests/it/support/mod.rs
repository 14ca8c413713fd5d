//! The harness, shared with the benchmarks.
#![allow(dead_code, unused_imports, reason = "the tests and the benchmarks each use a part")]

pub mod bank;
mod database;
pub mod events;
mod gateway;
mod http;
mod proxy;
pub mod receiver;
mod server;
pub mod sign;

use std::time::{Duration, Instant};

pub use database::{Database, SERVER_SETTINGS};
pub use gateway::{Gateway, Setup, TOKEN, hookkeeper};
pub use http::{Reply, client, send, serve};
pub use proxy::Proxy;
pub use receiver::Receiver;
pub use server::{Server, bin_dir, spare_port};

/// Only a test that is failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Waits for a condition, and returns what it found.
pub async fn eventually<T>(what: &str, mut found: impl AsyncFnMut() -> Option<T>) -> T {
    let (deadline, mut pause) = (Instant::now() + PATIENCE, Duration::from_millis(5));
    loop {
        if let Some(value) = found().await {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(Duration::from_millis(100));
    }
}

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually(what, async || holds().await.then_some(())).await;
}

/// Asserts that `actual` has at least the fields of `expected`, with the same values, at every depth.
#[track_caller]
pub fn assert_has(actual: &serde_json::Value, expected: serde_json::Value) {
    fn has(actual: &serde_json::Value, expected: &serde_json::Value) -> bool {
        use serde_json::Value::{Array, Object};
        match (actual, expected) {
            (Object(actual), Object(expected)) => {
                expected.iter().all(|(key, value)| actual.get(key).is_some_and(|it| has(it, value)))
            }
            (Array(actual), Array(expected)) => {
                actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, b)| has(a, b))
            }
            _ => actual == expected,
        }
    }
    assert!(has(actual, &expected), "expected at least {expected:#}\nbut found {actual:#}");
}

/// The folder of recorded provider payloads, which are not ours to distribute.
pub fn samples(provider: &str) -> std::path::PathBuf {
    std::path::Path::new(&std::env::var("HOOKKEEPER_SAMPLES").expect("HOOKKEEPER_SAMPLES names the folder of samples"))
        .join(provider)
}

/// Runs a script in `tests/tools` with JSON on its input, and returns the JSON that it prints.
/// `scripts/outside-checks` installs what the scripts need.
pub async fn tool(script: &str, input: &serde_json::Value) -> serde_json::Value {
    use tokio::io::AsyncWriteExt;

    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/tools");
    let interpreter = if script.ends_with(".py") { folder.join(".venv/bin/python") } else { "node".into() };
    let pipe = std::process::Stdio::piped;
    let mut command = tokio::process::Command::new(interpreter);
    let mut child = command
        .arg(script)
        .current_dir(folder)
        .stdin(pipe())
        .stdout(pipe())
        .stderr(pipe())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(input.to_string().as_bytes()).await.unwrap();
    let output = child.wait_with_output().await.unwrap();
    assert!(output.status.success(), "{script} failed: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}
