//! `hookkeeper vault`.

use std::path::Path;

use anyhow::ensure;
use base64::{Engine, engine::general_purpose::STANDARD};

use super::operator::session::{actor, with_database};
use crate::{
    app::App,
    billing::renewals::keys,
    setting::random_bytes,
    store::operator::audit::{self, Channel},
};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Print a fresh key
    NewKey,
    /// Encrypt everything under the first key, so that the others can be removed
    #[command(alias = "re-encrypt")]
    Reencrypt,
}

pub async fn run(path: &Path, action: Action) -> anyhow::Result<()> {
    match action {
        Action::NewKey => say!("{}", STANDARD.encode(random_bytes::<32>())),
        Action::Reencrypt => with_database(path, reencrypt).await?,
    }
    Ok(())
}

async fn reencrypt(app: &App) -> anyhow::Result<()> {
    ensure!(!app.config().vault.is_empty(), "there are no keys under [vault]");
    let actor = actor();
    let action = audit::Action::plain(&actor, Channel::Cli, "vault.reencrypt");
    let keys::Reencrypted { cards, bodies, unreadable } =
        audit::around(&app.pool, action, keys::reencrypt(app)).await?;
    say!("Encrypted under the first key: billing keys {cards}, webhook bodies {bodies}.");
    ensure!(
        unreadable.is_empty(),
        "no key under [vault] decrypts {} more, such as {}; put the old key back and run this again",
        unreadable.len(),
        unreadable[0]
    );
    Ok(())
}
