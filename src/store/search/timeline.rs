//! A customer's events, payments, grants and changes of status, in business time.

use serde::Serialize;
use sqlx::types::Json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Window;
use crate::{
    domain::{
        coverage::{Coverage, Span, Terms},
        ids::{CustomerName, ServiceName, SubscriptionId},
        money::{Amount, Currency, Money},
        time::Time,
        words,
    },
    store::{Tx, types::stored_as_text},
};

words! {
    EntryKind { Event = "event", Payment = "payment", Grant = "grant", Status = "status" }
}

stored_as_text!(EntryKind);

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct TimelineEntry {
    #[schema(value_type = String, format = DateTime)]
    pub at: Time,
    pub kind: EntryKind,
    /// What happened, for people.
    pub summary: String,
    /// The event's or the payment's; `granted` or `withdrawn`; or the subscription's new one.
    pub status: String,
    /// The event's id or the payment's. A grant has that of its payment, if any.
    pub id: Option<Uuid>,
    /// The provider's id of the same, or a word for a grant with no payment.
    pub reference: Option<String>,
    pub subscription_id: Option<SubscriptionId>,
    /// For a grant, the end of the period after it and all before it.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub paid_through: Option<Time>,
    /// The entry's time and its rank within that instant, as a cursor.
    #[serde(skip)]
    pub position: Uuid,
}

struct Row {
    at: Time,
    rank: i64,
    kind: EntryKind,
    id: Option<Uuid>,
    reference: Option<String>,
    subscription_id: Option<SubscriptionId>,
    status: String,
    title: Option<String>,
    note: Option<String>,
    amount: Option<Amount>,
    refunded: Option<Amount>,
    currency: Option<Currency>,
    terms: Option<Json<Terms>>,
    coverage: Option<Json<Coverage>>,
}

/// Newest first. Within one instant, an event comes before its payment, its grant and the change that followed.
pub async fn list(
    tx: &mut Tx,
    service: &ServiceName,
    customer: &CustomerName,
    window: Window,
) -> sqlx::Result<Vec<TimelineEntry>> {
    let before = window.before.map(|position| position.as_u64_pair());
    let rows = sqlx::query_as!(
        Row,
        r#"WITH customer AS (SELECT id FROM hookkeeper.customers WHERE name = $2 AND service = $1),
           own AS (SELECT id FROM hookkeeper.subscriptions WHERE customer_id = (SELECT id FROM customer)),
           entry AS (
               SELECT coalesce(sandbox_at, received_at) AS at, 0::bigint AS step, 'event' AS kind, id, event_id AS reference,
                      subscription_id, status, provider || ' ' || event_type AS title, error_message AS note,
                      NULL::bigint AS amount, NULL::bigint AS refunded, NULL AS currency, NULL::json AS terms, NULL::json AS coverage
               FROM hookkeeper.webhook_events WHERE customer_id = (SELECT id FROM customer)
               UNION ALL
               SELECT coalesce(paid_at, (SELECT min(sent_at) FROM hookkeeper.charge_attempts
                                         WHERE customer_id = payments.customer_id AND payment_id = payments.id),
                               (SELECT min(sandbox_at) FROM hookkeeper.webhook_events WHERE payment_id = payments.id), created_at),
                      1, 'payment', id, external_payment_id, subscription_id, status, provider, hold,
                      amount, refunded_amount, currency, NULL, NULL
               FROM hookkeeper.payments WHERE customer_id = (SELECT id FROM customer)
               UNION ALL
               SELECT effective_at, 2, 'grant', payment_id, reference, subscription_id,
                      CASE WHEN withdrawn THEN 'withdrawn' ELSE 'granted' END, NULL, NULL, NULL, NULL, NULL, terms, coverage
               FROM hookkeeper.grants WHERE subscription_id = ANY(ARRAY(SELECT id FROM own))
               UNION ALL
               SELECT changed_at, 2 + id, 'status', NULL, NULL, subscription_id, to_status, from_status, cause,
                      NULL, NULL, NULL, NULL, NULL
               FROM hookkeeper.subscription_changes WHERE subscription_id = ANY(ARRAY(SELECT id FROM own))
           )
           SELECT at AS "at!", rank AS "rank!", kind AS "kind!: _", id, reference, subscription_id AS "subscription_id: _",
                  status AS "status!", title, note, amount AS "amount: _", refunded AS "refunded: _", currency AS "currency: _",
                  terms AS "terms: _", coverage AS "coverage: _"
           FROM (SELECT *, row_number() OVER (PARTITION BY at ORDER BY step, CASE WHEN step = 0 THEN id END, reference) AS rank
                 FROM entry) AS entry
           WHERE $4::timestamptz IS NULL OR (at, rank) < ($4, $5)
           ORDER BY at DESC, rank DESC LIMIT $3"#,
        service as _,
        customer as _,
        window.limit,
        before.and_then(|(micros, _)| Time::from_timestamp_micros(micros.try_into().ok()?)),
        before.map(|(_, rank)| rank.cast_signed()),
    )
    .fetch_all(&mut **tx)
    .await?;
    Ok(rows.into_iter().map(Row::into_entry).collect())
}

impl Row {
    fn into_entry(mut self) -> TimelineEntry {
        if self.terms.as_deref().is_some_and(|terms| terms.fell_with_their_period(self.coverage.as_deref())) {
            self.status = "withdrawn".to_owned();
        }
        TimelineEntry {
            summary: self.summary(),
            position: Uuid::from_u64_pair(self.at.timestamp_micros().cast_unsigned(), self.rank.cast_unsigned()),
            paid_through: self.coverage.map(|coverage| coverage.period.end),
            at: self.at,
            kind: self.kind,
            status: self.status,
            id: self.id,
            reference: self.reference,
            subscription_id: self.subscription_id,
        }
    }

    fn summary(&self) -> String {
        let (title, status) = (self.title.as_deref().unwrap_or_default(), &self.status);
        let note = self.note.as_ref().map(|note| format!(" ({note})")).unwrap_or_default();
        let money = |amount: Option<Amount>| Some(Money { amount: amount?, currency: self.currency? });
        match self.kind {
            EntryKind::Event => format!("{title}{note}"),
            EntryKind::Payment => {
                let paid = money(self.amount).map_or("An unknown amount".to_owned(), |money| money.to_string());
                let refunded = money(self.refunded).filter(|money| money.amount > Amount::ZERO);
                let refunded = refunded.map(|money| format!(", {money} refunded")).unwrap_or_default();
                format!("{paid} through {title}{refunded}{note}")
            }
            EntryKind::Grant => {
                let granted = self.terms.as_deref().map(describe).unwrap_or_default();
                match &self.coverage {
                    _ if status == "withdrawn" => format!("{granted}, withdrawn"),
                    Some(coverage) => format!("{granted}: covered until {}", coverage.period.end.format("%F %R UTC")),
                    None => granted,
                }
            }
            EntryKind::Status if title.is_empty() => format!("The subscription began as {status}{note}"),
            EntryKind::Status => format!("The subscription went from {title} to {status}{note}"),
        }
    }
}

fn describe(Terms { plan, span }: &Terms) -> String {
    match span {
        Span::Interval { length, .. } => format!("{length} of {plan}"),
        Span::Trial(period) => format!("A trial of {plan} from {}", period.start.date_naive()),
        Span::Upgrade(period) => format!("An upgrade to {plan} until {}", period.end.date_naive()),
        Span::Stated(period) | Span::Billed { period, .. } | Span::Added(period) => {
            format!("{plan} from {} to {}", period.start.date_naive(), period.end.date_naive())
        }
    }
}
