//! The commands that set the gateway up and run it.

mod commands;
mod config;
mod database;
mod private_postgres;

use std::process::Output;

/// What a command that must succeed has printed.
#[track_caller]
fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
    String::from_utf8(output.stdout).unwrap()
}

/// Asserts that a command failed, with each of `words` in its message.
#[track_caller]
fn assert_complains(output: Output, words: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "expected {words:?} in: {message}");
}
