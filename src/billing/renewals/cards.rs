//! Registering and retiring cards.

use serde_json::{Map, Value};

use super::{Error, charging, keys};
use crate::{
    app::App,
    billing::books::Books,
    domain::{
        ids::{CustomerId, CustomerName, ProviderName, ServiceName, new_id},
        ledger::CustomerUpdate,
        renewals::{AttemptId, Card, CardId, CardStatus, Refusal},
    },
    providers::charging::Registration,
    store::renewals::attempts,
    vault::VaultError,
};

pub struct NewCard {
    pub provider: ProviderName,
    /// What the provider needs, by the names in its page of the manual.
    pub fields: Map<String, Value>,
    pub replaces: Option<CardId>,
}

/// Has the provider issue a billing key, and commits the card on its own.
pub async fn register(app: &App, service: &ServiceName, name: &CustomerName, new: NewCard) -> Result<CardId, Error> {
    let config = app.config();
    // What the request holds can be used only once, so whatever can refuse it does so first.
    let mut books = Books::open(app, service).await?;
    let customer = books.load_payer(name).await?;
    new.replaces.map(|old| books.ledger.check_replacement(customer, old, &new.provider)).transpose()?;
    let is_own = books.ledger.rules.providers.contains_key(&new.provider);
    books.tx.rollback().await?;
    let provider = charging(&config, &new.provider).ok().filter(|_| is_own);
    let provider = provider.ok_or_else(|| Error::ProviderNotFound(new.provider.clone()))?;
    let request =
        Registration::new(provider, new_id::<AttemptId>().order_id(), new.fields).map_err(Error::CardInvalid)?;
    if config.vault.is_empty() {
        return Err(VaultError::NoKeys.into());
    }
    let issued = provider.guard().charges.call(|| provider.register(&request)).await?.map_err(Error::CardRefused)?;

    let mut books = Books::open(app, service).await?;
    let provider_ids = issued.provider_customer.map(|id| (new.provider.clone(), Some(id))).into_iter().collect();
    let link = CustomerUpdate { email: None, provider_ids };
    books.ledger.want_customer(name, &link);
    books.load_payer(name).await?;
    books.ledger.update_customer(name, link)?;
    let id = new_id();
    let key = Some(keys::seal(&config.vault, id, customer, &issued.key)?);
    let card = Card { id, customer, provider: new.provider, status: CardStatus::Active, face: issued.face, key };
    let id = books.ledger.add_card(card, &config.vault.fingerprints(issued.key.billing_key.expose()), new.replaces)?;
    let mut deleted = None;
    if let Some(old) = new.replaces.filter(|&old| old != id) {
        match change(&mut books, customer, old, CardStatus::Deleted).await {
            Ok(card) => deleted = Some(card),
            Err(Error::Refused(Refusal::CardInUse)) => {
                books.ledger.set_card_status(customer, old, CardStatus::Inactive)?
            }
            Err(Error::Refused(Refusal::CardNotFound)) => {}
            Err(other) => return Err(other),
        }
    }
    books.commit("card registered").await?;
    if let Some(card) = deleted {
        forget(app, &card).await;
    }
    Ok(id)
}

pub async fn set_status(
    app: &App,
    service: &ServiceName,
    name: &CustomerName,
    id: CardId,
    status: CardStatus,
) -> Result<(), Error> {
    let mut books = Books::open(app, service).await?;
    let customer = books.load_payer(name).await?;
    let card = change(&mut books, customer, id, status).await?;
    books.commit("card changed").await?;
    if status == CardStatus::Deleted {
        forget(app, &card).await;
    }
    Ok(())
}

/// Returns the card as it was.
async fn change(books: &mut Books, customer: CustomerId, id: CardId, status: CardStatus) -> Result<Card, Error> {
    attempts::open_of(&mut books.tx, customer).await?.into_iter().for_each(|id| books.ledger.want_attempt(id));
    books.settle().await?;
    let card = books.ledger.card_of(customer, id)?.clone();
    books.ledger.set_card_status(customer, id, status)?;
    Ok(card)
}

/// Our copy of the key is gone, so nobody can charge the card even if this fails.
async fn forget(app: &App, card: &Card) {
    let config = app.config();
    let forgotten =
        async { Ok::<_, Error>(charging(&config, &card.provider)?.forget(&keys::open(&config.vault, card)?).await?) };
    if let Err(error) = forgotten.await {
        tracing::warn!(card = %card.id, %error, "the provider may still hold a deleted card's billing key");
    }
}
