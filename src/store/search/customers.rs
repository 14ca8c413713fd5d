//! A customer, and what they are entitled to.

use std::collections::BTreeMap;

use serde::Serialize;
use sqlx::{PgExecutor, types::Json};
use utoipa::ToSchema;

use super::{Scope, Window};
use crate::{
    domain::{
        ids::{CustomerId, CustomerName, ServiceName, SubscriptionId},
        time::Time,
    },
    store::Tx,
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Customer {
    /// The application's own id.
    pub id: String,
    pub service: String,
    pub email: Option<String>,
    /// The customer's id at each provider. Where there are several, `all_provider_ids` has the rest.
    pub provider_ids: BTreeMap<String, String>,
    pub all_provider_ids: BTreeMap<String, Vec<String>>,
    /// Known only to a provider so far. It merges into the customer that claims its provider id.
    pub provisional: bool,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
}

pub async fn get(
    db: impl PgExecutor<'_>,
    service: &ServiceName,
    name: &CustomerName,
) -> sqlx::Result<Option<Customer>> {
    let row = sqlx::query!(
        r#"SELECT name, service, email, provisional, created_at,
                  (SELECT json_object_agg(provider, ids) FROM (
                       SELECT provider, array_agg(external_id ORDER BY basis DESC, external_id) AS ids
                       FROM hookkeeper.customer_links WHERE customer_id = customers.id GROUP BY provider) AS links
                  ) AS "links: Json<BTreeMap<String, Vec<String>>>"
           FROM hookkeeper.customers WHERE name = $2 AND service = $1"#,
        service as _,
        name as _,
    )
    .fetch_optional(db)
    .await?;
    Ok(row.map(|row| {
        let all_provider_ids = row.links.map(|links| links.0).unwrap_or_default();
        let provider_ids = all_provider_ids
            .iter()
            .filter_map(|(provider, ids)| Some((provider.clone(), ids.first()?.clone())))
            .collect();
        Customer {
            id: row.name,
            service: row.service,
            email: row.email,
            provider_ids,
            all_provider_ids,
            provisional: row.provisional,
            created_at: row.created_at,
        }
    }))
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Entitlement {
    pub customer: String,
    /// Whether they have paid access now.
    pub access: bool,
    /// The paid plan or, without access, the service's free plan.
    pub plan: Option<String>,
    /// The paid-through date or, once that has passed, the end of the grace.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub until: Option<Time>,
    /// When access ends if nothing else happens, grace included.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub access_until: Option<Time>,
    pub subscription_id: Option<SubscriptionId>,
}

pub async fn entitlement(
    db: impl PgExecutor<'_>,
    service: &ServiceName,
    name: &CustomerName,
) -> sqlx::Result<Option<Entitlement>> {
    sqlx::query_as!(
        Entitlement,
        r#"SELECT customer AS "customer!", access AS "access!", plan, until, access_until, subscription_id AS "subscription_id: _"
           FROM hookkeeper.entitlements WHERE customer = $2 AND service = $1"#,
        service as _,
        name as _,
    )
    .fetch_optional(db)
    .await
}

/// A customer in a list.
#[derive(Debug, Clone)]
pub struct Standing {
    pub id: CustomerId,
    pub service: String,
    pub name: String,
    pub email: Option<String>,
    pub access: bool,
    pub plan: Option<String>,
    pub until: Option<Time>,
}

/// All customers, or those with this name, e-mail address or provider's id.
pub async fn list(
    tx: &mut Tx,
    scope: Scope<'_>,
    known_as: Option<&str>,
    window: Window,
) -> sqlx::Result<Vec<Standing>> {
    sqlx::query_as!(
        Standing,
        r#"SELECT id, service, name, email, access AS "access!", plan, until
           FROM hookkeeper.customers, LATERAL (
               SELECT access, plan, until FROM hookkeeper.entitlements
               WHERE customer = customers.name AND service = customers.service LIMIT 1) AS entitlement
           WHERE ($1::text IS NULL OR service = $1) AND ($2::uuid IS NULL OR id < $2)
             AND ($4::text IS NULL OR id = ANY(ARRAY(
                 SELECT id FROM hookkeeper.customers WHERE name = $4 OR email = $5
                 UNION ALL SELECT customer_id FROM hookkeeper.customer_links WHERE external_id = $4)))
           ORDER BY id DESC LIMIT $3"#,
        scope as _,
        window.before,
        window.limit,
        known_as,
        known_as.map(str::to_lowercase),
    )
    .fetch_all(&mut **tx)
    .await
}
