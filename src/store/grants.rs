//! Grants.

use sqlx::types::Json;

use super::{Tx, column, json};
use crate::domain::{
    coverage::{Coverage, Grant, GrantKey, Position, Terms},
    ids::{PaymentId, SubscriptionId},
    ledger::Table,
};

/// The grants of these payments; and for each key, the subscription's grants from there on and the
/// one before.
pub async fn load(tx: &mut Tx, payments: &[PaymentId], from: &[GrantKey]) -> sqlx::Result<Vec<(GrantKey, Grant)>> {
    let rows = sqlx::query!(
        r#"SELECT subscription_id AS "subscription!: SubscriptionId", effective_at AS "at!", reference AS "reference!",
                  payment_id AS "payment: PaymentId", withdrawn AS "withdrawn!", terms AS "terms!: Json<Terms>",
                  coverage AS "coverage: Json<Coverage>"
           FROM (
               SELECT * FROM hookkeeper.grants WHERE payment_id = ANY($1)
               UNION ALL
               SELECT found.* FROM unnest($2::uuid[], $3::timestamptz[], $4::text[]) AS start (subscription, at, reference), LATERAL (
                   (SELECT * FROM hookkeeper.grants
                    WHERE subscription_id = start.subscription AND (effective_at, reference) >= (start.at, start.reference))
                   UNION ALL
                   (SELECT * FROM hookkeeper.grants
                    WHERE subscription_id = start.subscription AND (effective_at, reference) < (start.at, start.reference)
                    ORDER BY effective_at DESC, reference DESC LIMIT 1)) AS found
           ) AS grants"#,
        payments as _,
        column(from, |(subscription, _)| subscription) as _,
        column(from, |(_, position)| position.at) as _,
        column(from, |(_, position)| &position.reference) as _,
    )
    .fetch_all(&mut **tx)
    .await?;
    let grants = rows.into_iter().map(|row| {
        let grant = Grant {
            payment: row.payment,
            terms: row.terms.0,
            withdrawn: row.withdrawn,
            coverage: row.coverage.map(|it| it.0),
        };
        ((row.subscription, Position { at: row.at, reference: row.reference }), grant)
    });
    Ok(grants.collect())
}

/// A changed grant is deleted and inserted anew, so that one payment never has two, even in passing.
pub async fn save(tx: &mut Tx, grants: &Table<GrantKey, Grant>) -> sqlx::Result<()> {
    let stale: Vec<_> = grants.changes().filter(|change| change.before.is_some()).map(|change| change.key).collect();
    if !stale.is_empty() {
        sqlx::query!(
            "DELETE FROM hookkeeper.grants USING unnest($1::uuid[], $2::timestamptz[], $3::text[]) AS old (subscription, at, reference)
             WHERE (subscription_id, effective_at, grants.reference) = (old.subscription, old.at, old.reference)",
            column(&stale, |(subscription, _)| subscription) as _,
            column(&stale, |(_, position)| position.at) as _,
            column(&stale, |(_, position)| &position.reference) as _,
        )
        .execute(&mut **tx)
        .await?;
    }
    let rows = grants.written();
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO hookkeeper.grants (subscription_id, effective_at, reference, payment_id, withdrawn, terms, coverage)
         SELECT unnest($1::uuid[]), unnest($2::timestamptz[]), unnest($3::text[]), unnest($4::uuid[]), unnest($5::bool[]),
                unnest($6::text[])::json, unnest($7::text[])::json",
        column(&rows, |((subscription, _), _)| subscription) as _,
        column(&rows, |((_, position), _)| position.at) as _,
        column(&rows, |((_, position), _)| &position.reference) as _,
        column(&rows, |(_, grant)| grant.payment) as _,
        column(&rows, |(_, grant)| grant.withdrawn) as _,
        column(&rows, |(_, grant)| json(&grant.terms)) as _,
        column(&rows, |(_, grant)| grant.coverage.as_ref().map(json)) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}
