//! `[vault]`: encrypts billing keys, and recognises one without keeping it.

use std::sync::Arc;

use base64::{Engine, engine::general_purpose::STANDARD};
use chacha20poly1305::{
    XChaCha20Poly1305,
    aead::{Aead, KeyInit, Payload},
};
use hmac::{Hmac, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::{
    domain::renewals::Fingerprint,
    setting::{Mistake, Section, random_bytes},
};

const NONCE_BYTES: usize = 24;
/// Begins the id of each event whose body is sealed whole, which is how they are found to be sealed anew.
pub const SEALED_EVENT: &str = "sealed:";

#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum VaultError {
    #[error("there are no keys under [vault]")]
    NoKeys,
    #[error("no key under [vault] decrypts it")]
    WrongKeys,
}

/// The first key encrypts, and all decrypt.
#[derive(Clone)]
pub struct Vault(Arc<[Key]>);

struct Key {
    cipher: XChaCha20Poly1305,
    hashing: [u8; 32],
}

/// What is stored in place of a webhook body that holds a credential.
#[derive(Serialize, Deserialize)]
struct Envelope {
    sealed: String,
}

impl Vault {
    pub fn read(section: &mut Section) -> Result<Self, Mistake> {
        let secrets = section.secrets("keys")?.unwrap_or_default();
        let keys = secrets.iter().map(|secret| {
            let key = STANDARD.decode(secret.expose()).ok().filter(|key| key.len() == 32)?;
            let cipher = XChaCha20Poly1305::new(&keyed_hash(&key, b"encryption").into());
            Some(Key { cipher, hashing: keyed_hash(&key, b"fingerprints") })
        });
        let mistake = || section.mistake("keys", "each must be the base64 of 32 bytes: `openssl rand -base64 32`");
        keys.collect::<Option<_>>().map(Self).ok_or_else(mistake)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The result opens only with the same `place`, so it is of no use in another row.
    pub fn seal(&self, place: &[u8], plain: &[u8]) -> Result<Vec<u8>, VaultError> {
        let (key, nonce) = (self.0.first().ok_or(VaultError::NoKeys)?, random_bytes::<NONCE_BYTES>());
        let sealed = key.cipher.encrypt(&nonce.into(), Payload { msg: plain, aad: place });
        Ok([&nonce[..], &sealed.expect("what fits in memory is short enough")].concat())
    }

    pub fn open(&self, place: &[u8], sealed: &[u8]) -> Result<Vec<u8>, VaultError> {
        let (nonce, msg) = sealed.split_first_chunk::<NONCE_BYTES>().ok_or(VaultError::WrongKeys)?;
        let opened =
            self.0.iter().find_map(|key| key.cipher.decrypt(&(*nonce).into(), Payload { msg, aad: place }).ok());
        opened.ok_or(VaultError::WrongKeys)
    }

    /// A billing key's hash under each key. The first is the one to store.
    pub fn fingerprints(&self, billing_key: &str) -> Vec<Fingerprint> {
        self.0.iter().map(|key| Fingerprint(hex::encode(keyed_hash(&key.hashing, billing_key.as_bytes())))).collect()
    }

    /// Seals a webhook's body, as JSON so that it can be shown like any other.
    pub fn seal_body(&self, event_id: &str, body: &[u8]) -> Result<Vec<u8>, VaultError> {
        let envelope = Envelope { sealed: STANDARD.encode(self.seal(event_id.as_bytes(), body)?) };
        Ok(serde_json::json!(envelope).to_string().into_bytes())
    }

    pub fn open_body(&self, event_id: &str, stored: &[u8]) -> Result<Vec<u8>, VaultError> {
        let sealed = serde_json::from_slice(stored).ok().and_then(|Envelope { sealed }| STANDARD.decode(sealed).ok());
        self.open(event_id.as_bytes(), &sealed.ok_or(VaultError::WrongKeys)?)
    }
}

fn keyed_hash(key: &[u8], text: &[u8]) -> [u8; 32] {
    let mac = <Hmac<Sha256> as hmac::KeyInit>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(text).finalize().into_bytes().into()
}
