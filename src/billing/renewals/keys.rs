//! Billing keys as they are stored.

use crate::{
    app::App,
    config::Config,
    domain::{
        ids::CustomerId,
        renewals::{Card, CardId, Fingerprint},
    },
    providers::charging::CardKey,
    store::{self, renewals::vault as sealed},
    vault::{SEALED_EVENT, Vault, VaultError},
};

/// A key opens only for its own card and customer.
fn place(id: CardId, customer: CustomerId) -> Vec<u8> {
    [*id.0.as_bytes(), *customer.0.as_bytes()].concat()
}

pub(super) fn seal(
    vault: &Vault,
    id: CardId,
    customer: CustomerId,
    key: &CardKey,
) -> Result<(Vec<u8>, Fingerprint), VaultError> {
    let plain = serde_json::json!([key.billing_key.expose(), key.owner]).to_string();
    let fingerprint = vault.fingerprints(key.billing_key.expose()).into_iter().next().ok_or(VaultError::NoKeys)?;
    Ok((vault.seal(&place(id, customer), plain.as_bytes())?, fingerprint))
}

pub(super) fn open(vault: &Vault, card: &Card) -> Result<CardKey, VaultError> {
    open_at(vault, card.id, card.customer, card.key.as_ref().map_or(&[], |(sealed, _)| sealed))
}

fn open_at(vault: &Vault, id: CardId, customer: CustomerId, sealed: &[u8]) -> Result<CardKey, VaultError> {
    let plain = vault.open(&place(id, customer), sealed)?;
    let (billing_key, owner): (String, String) = serde_json::from_slice(&plain).map_err(|_| VaultError::WrongKeys)?;
    Ok(CardKey { billing_key: billing_key.into(), owner })
}

#[derive(Debug, Default)]
pub struct Reencrypted {
    pub cards: usize,
    pub bodies: usize,
    /// The cards and events that no key opens. They are left as they are.
    pub unreadable: Vec<String>,
}

/// Encrypts everything anew under the first key. It is safe while the gateway runs, and to interrupt.
pub async fn reencrypt(app: &App) -> sqlx::Result<Reencrypted> {
    let (vault, mut done, mut after) = (app.config().vault.clone(), Reencrypted::default(), None);
    loop {
        let mut tx = store::begin(&app.pool).await?;
        let page = sealed::keys_after(&mut tx, after).await?;
        let Some(last) = page.last() else { break };
        after = Some(last.id);
        for card in page {
            let key = open_at(&vault, card.id, card.customer, &card.sealed);
            match key.and_then(|key| seal(&vault, card.id, card.customer, &key)) {
                Ok(key) => sealed::replace_key(&mut tx, card.id, &key).await.map(|()| done.cards += 1)?,
                Err(_) => done.unreadable.push(format!("card {}", card.id)),
            }
        }
        tx.commit().await?;
    }
    reencrypt_bodies(app, &mut done).await.map(|()| done)
}

async fn reencrypt_bodies(app: &App, done: &mut Reencrypted) -> sqlx::Result<()> {
    let (config, mut after) = (app.config(), None);
    loop {
        let mut tx = store::begin(&app.pool).await?;
        let page = sealed::bodies_after(&mut tx, after).await?;
        let Some(last) = page.last() else { return Ok(()) };
        after = Some(last.id);
        for event in page {
            match reseal(&config, &event) {
                Ok(Some(body)) => sealed::replace_body(&mut tx, event.id, &body).await.map(|()| done.bodies += 1)?,
                Ok(None) => {}
                Err(_) => done.unreadable.push(format!("event {}", event.id)),
            }
        }
        tx.commit().await?;
    }
}

/// A body that is sealed whole needs no provider, so it stays readable after its own has left the configuration.
fn reseal(config: &Config, event: &sealed::StoredBody) -> Result<Option<Vec<u8>>, VaultError> {
    let (vault, event_id) = (&config.vault, event.event_id.as_str());
    if event_id.starts_with(SEALED_EVENT) {
        return vault.seal_body(event_id, &vault.open_body(event_id, &event.body)?).map(Some);
    }
    config.providers.get(&event.provider).map_or(Ok(None), |it| it.adapter.reseal(&event.event_id, &event.body))
}
