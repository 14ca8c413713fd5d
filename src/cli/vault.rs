//! `hookkeeper vault`.

use std::path::Path;

use anyhow::ensure;
use base64::{Engine, engine::general_purpose::STANDARD};

use super::operator::session::actor;
use crate::{
    app::Database,
    billing::renewals::keys,
    config::Config,
    setting::random_bytes,
    store::operator::audit::{self, Channel},
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a key for [vault], or encrypt the stored billing keys anew
    #[command(subcommand)]
    Vault(Action),
}

#[derive(clap::Subcommand)]
pub enum Action {
    /// Print a fresh key
    NewKey,
    /// Encrypt everything under the first key, so that the others can be removed
    #[command(alias = "re-encrypt")]
    Reencrypt,
}

pub async fn run(path: &Path, Command::Vault(action): Command) -> anyhow::Result<()> {
    match action {
        Action::NewKey => say!("{}", STANDARD.encode(random_bytes::<32>())),
        Action::Reencrypt => reencrypt(Config::load(path)?).await?,
    }
    Ok(())
}

async fn reencrypt(config: Config) -> anyhow::Result<()> {
    ensure!(!config.vault.is_empty(), "there are no keys under [vault]");
    let database = Database::open(config).await?;
    let (app, actor) = (&database.app, actor());
    let action = audit::Action::plain(&actor, Channel::Cli, "vault.reencrypt");
    let done = audit::around(&app.pool, action, keys::reencrypt(app)).await;
    database.close().await;
    let keys::Reencrypted { cards, bodies, unreadable } = done?;
    say!("Encrypted under the first key: billing keys {cards}, webhook bodies {bodies}.");
    ensure!(
        unreadable.is_empty(),
        "no key under [vault] decrypts {} more, such as {}; put the old key back and run this again",
        unreadable.len(),
        unreadable[0]
    );
    Ok(())
}
