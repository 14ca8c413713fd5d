//! The command line.

/// Prints a line. Unlike `println!`, it does not panic when a pipe such as `| head` has closed.
macro_rules! say {
    ($($arguments:tt)*) => {{
        use std::io::Write;
        _ = writeln!(std::io::stdout(), $($arguments)*);
    }};
}

mod backfill;
mod check;
mod demo;
mod init;
mod operator;
mod send;
mod serve;
mod signals;
mod vault;
mod verify;

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use clap::{Parser, Subcommand};

use crate::{
    app::Database,
    config::{Config, ConfiguredProvider},
    domain::ids::ProviderName,
};

#[derive(Parser)]
#[command(version, about = "A self-hosted payment webhook gateway: one binary, one PostgreSQL")]
struct Cli {
    /// The configuration file
    #[arg(
        short,
        long,
        global = true,
        env = "HOOKKEEPER_CONFIG",
        default_value = "hookkeeper.toml",
        value_name = "FILE"
    )]
    config: PathBuf,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// See it work, with no set-up
    Demo(demo::Args),
    /// Write a commented configuration with fresh secrets
    Init,
    /// Run the gateway
    Serve(serve::Args),
    /// Bring the database up to date, as `serve` does when it starts
    Migrate,
    /// Check the configuration, and show how a sample body would be read
    Check(check::Args),
    /// Sign a file or a built-in example, and post it to the gateway
    Send(send::Args),
    /// Say whether a request's signature is valid, and if not, why
    Verify(verify::Args),
    /// Fetch the events that a provider's webhooks did not bring, or import its subscriptions
    Backfill(backfill::Args),
    #[command(flatten)]
    Operator(Box<operator::Command>),
    /// Make a key for [vault], or encrypt the stored billing keys anew
    #[command(subcommand)]
    Vault(vault::Action),
}

/// Runs the command in the process's arguments.
pub async fn run() -> ExitCode {
    let Cli { config, command } = Cli::parse();
    let result = match command {
        Command::Demo(args) => demo::run(args).await,
        Command::Init => init::run(&config),
        Command::Serve(args) => serve::run(&config, args).await,
        Command::Migrate => migrate(&config).await,
        Command::Check(args) => check::run(&config, args),
        Command::Send(args) => send::run(&config, args).await,
        Command::Verify(args) => verify::run(&config, args).await,
        Command::Backfill(args) => backfill::run(&config, args).await,
        Command::Operator(command) => operator::run(&config, *command).await,
        Command::Vault(action) => vault::run(&config, action).await,
    };
    result.map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        eprintln!("error: {}", describe(&error));
        ExitCode::FAILURE
    })
}

/// The error with its causes, less those that a library has already put into its own message.
fn describe(error: &anyhow::Error) -> String {
    error
        .chain()
        .skip(1)
        .map(ToString::to_string)
        .fold(error.to_string(), |text, cause| if text.contains(&cause) { text } else { format!("{text}: {cause}") })
}

async fn migrate(path: &std::path::Path) -> anyhow::Result<()> {
    Database::open(Config::load(path)?).await?.close().await;
    say!("The database is up to date.");
    Ok(())
}

/// The provider of that name or, if none is given, the only one.
fn pick_provider<'a>(
    config: &'a Config,
    name: Option<&str>,
) -> anyhow::Result<(&'a ProviderName, &'a ConfiguredProvider)> {
    let names = config.providers.keys().map(ProviderName::as_str).collect::<Vec<_>>().join(", ");
    let names = if names.is_empty() { "none" } else { &names };
    match name {
        Some(name) => config
            .providers
            .iter()
            .find(|(each, _)| each.as_str() == name)
            .with_context(|| format!("there is no provider {name}; the configuration has {names}")),
        None => config
            .providers
            .first_key_value()
            .filter(|_| config.providers.len() == 1)
            .with_context(|| format!("name a provider; the configuration has {names}")),
    }
}

/// Reads a file as it is, or standard input for `-`.
fn read_body(path: &std::path::Path) -> anyhow::Result<bytes::Bytes> {
    let path = if path.as_os_str() == "-" { "/dev/stdin".as_ref() } else { path };
    Ok(std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?.into())
}
