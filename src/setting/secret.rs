//! Text that must reach no log.

use std::path::Path;

use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

#[derive(Debug, Clone)]
pub struct Secret(SecretString);

impl Secret {
    /// Reads a literal, `env:NAME` or `file:PATH`, without the white space and byte-order mark that
    /// editors and `echo` add. An error never quotes the secret.
    pub fn resolve(text: &str, folder: &Path) -> Result<Self, String> {
        let text = text.trim();
        let (value, origin) = if let Some(name) = text.strip_prefix("env:").map(str::trim) {
            let origin = format!("the environment variable {name}");
            (std::env::var(name).map_err(|_| format!("{origin} is not set"))?, origin)
        } else if let Some(path) = text.strip_prefix("file:").map(|path| folder.join(path.trim())) {
            let origin = format!("the file {}", path.display());
            (crate::text::read_file(&path).map_err(|error| format!("cannot read {origin}: {error}"))?, origin)
        } else {
            (text.to_owned(), "the secret".to_owned())
        };
        match value.trim() {
            "" => Err(format!("{origin} is empty")),
            value => Ok(value.to_owned().into()),
        }
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    /// Compares in a time that reveals neither the secret nor its length.
    pub fn matches(&self, guess: &str) -> bool {
        Sha256::digest(self.expose()).as_slice().ct_eq(Sha256::digest(guess).as_slice()).into()
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system has a source of randomness");
    bytes
}

pub fn random_token(prefix: &str) -> String {
    format!("{prefix}{}", hex::encode(random_bytes::<24>()))
}
