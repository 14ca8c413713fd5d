//! Stripe's event list, and its lists of objects for an import.

use std::time::Duration;

use bytes::Bytes;
use chrono::TimeDelta;
use futures_util::future::BoxFuture;
use serde::Deserialize;
use serde_json::{json, value::RawValue};

use super::{
    api::Api,
    objects::{Metadata, Unix},
};
use crate::{
    domain::{facts::Fact, ids::ExternalId},
    providers::{
        backfill::{History, IMPORT_PREFIX, List, Page, PageError, Query, Terms, fetch_page},
        json,
    },
};

/// The `object` of the events into which an import wraps what it loads.
const IMPORT: &str = "hookkeeper.import";

#[derive(Deserialize)]
struct RawList {
    data: Vec<Box<RawValue>>,
    has_more: bool,
}

/// What the entries of every list have in common.
#[derive(Deserialize)]
struct Entry {
    id: ExternalId,
    created: Option<Unix>,
    livemode: Option<bool>,
    status: Option<String>,
    #[serde(default)]
    metadata: Metadata,
}

impl History for Api {
    fn terms(&self) -> Terms {
        Terms {
            retention: TimeDelta::days(30),
            spacing: Duration::from_millis(100),
            // What ends or withdraws access comes before the invoices that grant it.
            import: &[List::Customers, List::Subscriptions, List::Refunds, List::Disputes, List::Invoices],
            every: self.backfill_every,
        }
    }

    fn page(&self, query: Query) -> BoxFuture<'_, Result<Page, PageError>> {
        Box::pin(async move {
            let since = query.since.timestamp().to_string();
            let since = ("created[gte]", since.as_str());
            let mut parameters = match query.list {
                List::Events | List::Refunds | List::Disputes => vec![since],
                List::Customers => vec![],
                // One that was ended early would otherwise live on by its last invoice.
                List::Subscriptions => vec![("status", "all")],
                List::Invoices => vec![since, ("status", "paid"), ("expand[]", "data.payments")],
            };
            parameters.push(("limit", "100"));
            parameters.extend(query.after.as_ref().map(|id| ("starting_after", id.as_str())));
            let list: RawList = fetch_page(self.get(&["v1", query.list.as_str()]).query(&parameters)).await?;

            let mut page = Page::default();
            for object in &list.data {
                let entry: Entry = json::parse(object.get().as_bytes())?;
                page.bodies.extend(as_event(&query, &entry, object));
                (page.next, page.reached) = (list.has_more.then_some(entry.id), entry.created.map(|time| time.0));
            }
            Ok(page)
        })
    }
}

/// The event's id lets a second import pass over what cannot have changed.
fn as_event(query: &Query, entry: &Entry, object: &RawValue) -> Option<Bytes> {
    let (status, import) = (entry.status.clone().unwrap_or_default(), query.started_at.timestamp_millis().to_string());
    let (event_type, version) = match query.list {
        List::Events => return Some(object.get().to_owned().into()),
        // Only its metadata says more of a customer than its invoices do.
        List::Customers if entry.metadata.customer.is_none() => return None,
        List::Customers => ("customer.updated", import),
        List::Subscriptions => ("customer.subscription.updated", import),
        List::Refunds => ("refund.updated", status),
        List::Disputes => ("charge.dispute.updated", status),
        List::Invoices => ("invoice.paid", status),
    };
    // A second early, so that a change made while the page was on its way wins over it.
    let created = query.now.timestamp() - 1;
    let (id, live) = (json!(format!("{IMPORT_PREFIX}{}:{version}", entry.id)), json!(entry.livemode));
    let head = format!(r#""id":{id},"object":"{IMPORT}","type":"{event_type}","created":{created},"livemode":{live}"#);
    Some(format!(r#"{{{head},"data":{{"object":{object}}}}}"#).into())
}

/// Marks the fact of an event that an import made. `object` is what the event calls itself.
pub fn mark_if_imported(object: Option<&str>, mut fact: Fact) -> Fact {
    match &mut fact {
        Fact::Payment(payment) => payment.imported |= object == Some(IMPORT),
        Fact::Subscription { snapshot, .. } => snapshot.imported |= object == Some(IMPORT),
        _ => {}
    }
    fact
}
