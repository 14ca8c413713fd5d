//! Customers, and their links to providers.

use super::{Tx, column, split_refs};
use crate::domain::{
    customer::{Customer, Link, LinkBasis},
    ids::{CustomerId, CustomerName, Email, ExternalId, ProviderName, ProviderRef, ServiceName},
    ledger::Table,
};

pub async fn load(
    tx: &mut Tx,
    service: &ServiceName,
    ids: &[CustomerId],
    names: &[CustomerName],
    emails: &[Email],
) -> sqlx::Result<Vec<Customer>> {
    sqlx::query_as!(
        Customer,
        r#"SELECT id, name AS "name: _", email AS "email: _", provisional FROM hookkeeper.customers
           WHERE (id = ANY($2) OR name = ANY($3) OR email = ANY($4)) AND service || '' = $1"#,
        service as _,
        ids as _,
        names as _,
        emails as _,
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn save(tx: &mut Tx, service: &ServiceName, customers: &Table<CustomerId, Customer>) -> sqlx::Result<()> {
    let (removed, rows) = (customers.removed(), customers.written());
    if !removed.is_empty() {
        sqlx::query!("DELETE FROM hookkeeper.customers WHERE id = ANY($1)", removed as _).execute(&mut **tx).await?;
    }
    if !rows.is_empty() {
        sqlx::query!(
            "INSERT INTO hookkeeper.customers (service, id, name, email, provisional)
             SELECT $1, * FROM unnest($2::uuid[], $3::text[], $4::text[], $5::bool[])
             ON CONFLICT (id) DO UPDATE SET email = excluded.email",
            service as _,
            column(&rows, |(id, _)| id) as _,
            column(&rows, |(_, it)| &it.name) as _,
            column(&rows, |(_, it)| &it.email) as _,
            column(&rows, |(_, it)| it.provisional) as _,
        )
        .execute(&mut **tx)
        .await?;
    }
    Ok(())
}

/// The links with these keys, and all those of these customers.
pub async fn load_links(
    tx: &mut Tx,
    keys: &[ProviderRef],
    customers: &[CustomerId],
) -> sqlx::Result<Vec<(ProviderRef, Link)>> {
    let (providers, ids) = split_refs(keys);
    let rows = sqlx::query!(
        r#"SELECT provider AS "provider!: ProviderName", external_id AS "external_id!: ExternalId",
                  customer_id AS "customer!: CustomerId", basis AS "basis!: LinkBasis"
           FROM (SELECT * FROM hookkeeper.customer_links WHERE external_id = ANY($1) AND provider || '' = ANY($2)
                 UNION ALL SELECT * FROM hookkeeper.customer_links WHERE customer_id = ANY($3)) AS found"#,
        ids as _,
        providers as _,
        customers as _,
    )
    .fetch_all(&mut **tx)
    .await?;
    Ok(rows
        .into_iter()
        .map(|row| ((row.provider, row.external_id), Link { customer: row.customer, basis: row.basis }))
        .collect())
}

pub async fn save_links(tx: &mut Tx, links: &Table<ProviderRef, Link>) -> sqlx::Result<()> {
    for (provider, id) in links.removed() {
        sqlx::query!(
            "DELETE FROM hookkeeper.customer_links WHERE external_id = $1 AND provider = $2",
            id as _,
            provider as _
        )
        .execute(&mut **tx)
        .await?;
    }
    let rows = links.written();
    if !rows.is_empty() {
        sqlx::query!(
            "INSERT INTO hookkeeper.customer_links (provider, external_id, customer_id, basis)
             SELECT * FROM unnest($1::text[], $2::text[], $3::uuid[], $4::text[])
             ON CONFLICT (external_id, provider) DO UPDATE SET customer_id = excluded.customer_id, basis = excluded.basis",
            column(&rows, |((provider, _), _)| provider) as _,
            column(&rows, |((_, id), _)| id) as _,
            column(&rows, |(_, link)| link.customer) as _,
            column(&rows, |(_, link)| link.basis) as _,
        )
        .execute(&mut **tx)
        .await?;
    }
    Ok(())
}
