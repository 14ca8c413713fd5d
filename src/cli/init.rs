//! `hookkeeper init`.

use std::{
    fs::File,
    io::{ErrorKind, Write},
    os::unix::fs::OpenOptionsExt,
    path::Path,
};

use anyhow::{Context, bail};
use base64::{Engine, engine::general_purpose::STANDARD};

use crate::{
    providers::standard_webhooks::new_secret,
    setting::{random_bytes, random_token},
};

pub fn run(path: &Path) -> anyhow::Result<()> {
    let text = include_str!("init.toml")
        .replace("{admin_token}", &random_token("hk_admin_"))
        .replace("{api_key}", &random_token("hk_service_"))
        .replace("{generic_secret}", &new_secret())
        .replace("{endpoint_secret}", &new_secret())
        .replace("{vault_key}", &STANDARD.encode(random_bytes::<32>()));
    match File::options().write(true).create_new(true).mode(0o600).open(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{} exists already, and may hold secrets that are in use", path.display())
        }
        file => file
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .with_context(|| format!("cannot write {}", path.display()))?,
    }
    say!("Wrote {}, with fresh secrets. Keep it out of version control.\n", path.display());
    say!("  hookkeeper serve           starts the gateway");
    say!("  hookkeeper send generic    sends it a signed payment");
    Ok(())
}
