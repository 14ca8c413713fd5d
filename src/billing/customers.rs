//! The application's word on who its customers are.

use super::books::Books;
use crate::{
    app::App,
    domain::{
        ids::{CustomerName, ProviderName, ServiceName},
        ledger::{CustomerUpdate, LinkTaken},
    },
};

#[derive(Debug, thiserror::Error)]
pub enum PutError {
    #[error("the service has no provider {0}")]
    UnknownProvider(ProviderName),
    #[error(transparent)]
    LinkTaken(#[from] LinkTaken),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// Creates or updates a customer. Payments that were waiting for them grant in the same transaction.
pub async fn put(
    app: &App,
    service: &ServiceName,
    name: &CustomerName,
    update: CustomerUpdate,
) -> Result<(), PutError> {
    let rules = app.config().rules(service);
    if let Some(unknown) = update.provider_ids.keys().find(|provider| !rules.providers.contains_key(provider)) {
        return Err(PutError::UnknownProvider(unknown.clone()));
    }
    let mut books = Books::open(app, service).await?;
    books.ledger.want_customer(name, &update);
    books.settle().await?;
    if let Some(known) = books.ledger.customer_named(name).map(|customer| customer.id) {
        books.load_links(&[], &[known]).await?;
    }
    books.ledger.update_customer(name, update)?;
    books.commit("customer updated").await?;
    Ok(())
}
