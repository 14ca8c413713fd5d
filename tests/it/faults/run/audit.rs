//! What must be true during a run, and after it.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

use axum::{Json, Router, routing::post};
use serde_json::Value;
use sqlx::AssertSqlSafe;

use super::story::Story;
use crate::support::{Database, Gateway, serve};

pub type Finding = String;

/// The ids of the outbox events that the application has had.
#[derive(Clone, Default)]
pub struct Heard(Arc<Mutex<BTreeSet<String>>>);

impl Heard {
    /// Starts the application's endpoint, and returns its address.
    pub async fn listen(&self) -> String {
        let heard = self.clone();
        let note = async move |Json(event): Json<Value>| {
            _ = heard.0.lock().unwrap().insert(event["id"].as_str().unwrap().to_owned())
        };
        serve(Router::new().route("/", post(note))).await
    }

    pub fn count(&self) -> usize {
        self.0.lock().unwrap().len()
    }
}

/// One statement sees one moment, and at no moment may an event wait with no job to apply it.
pub async fn each_event_has_a_job(db: &Database) -> Result<(), Finding> {
    let stranded = db.count(
        "(SELECT id::text FROM hookkeeper.webhook_events WHERE status = 'received'
          EXCEPT SELECT json_array_elements_text(convert_from(job, 'UTF8')::json -> 'events') FROM apalis.jobs
          WHERE job_type = 'hookkeeper.apply' AND status NOT IN ('Done', 'Killed')) AS stranded",
    );
    match stranded.await {
        0 => Ok(()),
        count => Err(format!("{count} events are stored without a job")),
    }
}

async fn compare(db: &Database, what: &str, expected: &BTreeSet<String>, query: &str) -> Result<(), Finding> {
    let rows: Vec<String> = sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(&db.pool).await.unwrap();
    let (count, found) = (rows.len(), BTreeSet::from_iter(rows));
    if found == *expected && count == expected.len() {
        return Ok(());
    }
    let [missing, extra] =
        [expected.difference(&found), found.difference(expected)].map(|rows| Vec::from_iter(rows.take(3)));
    Err(format!("{what} differ: {count} rows for {} expected; missing {missing:?}, extra {extra:?}", expected.len()))
}

pub async fn everything(db: &Database, story: &Story, heard: &Heard, gateway: &Gateway) -> Result<(), Finding> {
    let events = "SELECT event_id || CASE WHEN status = 'processed' THEN '' ELSE ' ' || status END FROM hookkeeper.webhook_events";
    let payments = "SELECT concat_ws(' ', external_payment_id, name, status, amount, refunded_amount)
                    FROM hookkeeper.payments LEFT JOIN hookkeeper.customers ON customers.id = customer_id";
    let periods = "SELECT name || ' ' || extract(epoch FROM current_period_end)::bigint FROM hookkeeper.subscriptions
                   JOIN hookkeeper.customers ON customers.id = customer_id WHERE current_period_end IS NOT NULL";
    let heard = heard.0.lock().unwrap().clone();
    compare(db, "stored events", &story.event_ids, events).await?;
    compare(db, "payments", &story.payments, payments).await?;
    compare(db, "periods", &story.periods, periods).await?;
    compare(db, "the outbox and what was delivered", &heard, "SELECT id::text FROM hookkeeper.outbox").await?;

    let announced = db.count("hookkeeper.outbox WHERE event_type = 'PaymentSucceeded'").await;
    if announced != story.payments.len() as i64 {
        return Err(format!("{announced} successes were announced for {} payments", story.payments.len()));
    }
    let doctor = gateway.cli(&["doctor"]).await;
    let report = || format!("doctor says: {}", String::from_utf8_lossy(&[&doctor.stdout[..], &doctor.stderr].concat()));
    doctor.status.success().then_some(()).ok_or_else(report)
}
