//! A dispatcher's turn at the database: one transaction, however many deliveries it concerns.

use std::{collections::HashSet, time::Duration};

use hookkeeper_jobs::{
    Job, RetryPolicy,
    failures::{self, Failed},
    types::outbox::Deliver,
};
use uuid::Uuid;

use super::send::Sent;
use crate::{
    app::App,
    billing::grouped,
    domain::{
        delivery::DeliveryStatus,
        ids::{EndpointName, ServiceName},
        time::Time,
    },
    store::{
        self, Tx, column,
        outbox::{
            deliveries::{self, Due, Lane, Want},
            endpoints,
        },
    },
};

/// Events looked at in one turn.
const FAN_OUT: i64 = 256;
/// A turn that takes longer has lost its connection.
const TIME_LIMIT: Duration = Duration::from_secs(15);

pub struct Turn {
    pub dispatcher: Uuid,
    pub service: Option<ServiceName>,
    pub sent: Vec<Sent>,
    pub failures: i32,
    pub new_pause: Option<Time>,
    pub busy: Vec<Lane>,
    pub want: Want,
}

pub struct Fetched {
    pub due: Vec<Due>,
    pub paused_until: Option<Time>,
    /// The outbox has events that the endpoint has not come to.
    pub behind: bool,
    /// Nothing is due outside the busy lanes.
    pub drained: bool,
}

impl Turn {
    /// `None` if the dispatcher has been replaced, in which case its successor sends these again.
    pub async fn take(self, app: &App, name: &EndpointName) -> sqlx::Result<Option<Fetched>> {
        store::within(TIME_LIMIT, async {
            let mut tx = store::begin(&app.pool).await?;
            let Some(place) = endpoints::renew(&mut tx, name, self.dispatcher, self.failures, self.new_pause).await?
            else {
                return Ok(None);
            };
            self.record(&mut tx, name, &app.config().retry).await?;
            let wants_any = self.want != Want::default();
            // While a backlog drains, deliveries are made no faster than they are sent, which keeps the rate even.
            let stride = if wants_any || self.sent.is_empty() { FAN_OUT } else { 0 };
            let last = place.head.min(place.position + stride);
            deliveries::fan_out(&mut tx, name, place.position + 1..last + 1).await?;
            let due = if wants_any { deliveries::due(&mut tx, name, &self.busy, self.want).await? } else { Vec::new() };
            tx.commit().await?;

            let behind = last < place.head;
            let drained = wants_any && due.is_empty() && !behind;
            Ok(Some(Fetched { due, paused_until: place.paused_until, behind, drained }))
        })
        .await
    }

    async fn record(&self, tx: &mut Tx, name: &EndpointName, policy: &RetryPolicy) -> sqlx::Result<()> {
        if self.sent.is_empty() {
            return Ok(());
        }
        let dead = self.schedule_retries(tx, name, policy).await?;
        let mended = self.sent.iter().filter(|sent| sent.due.is_retry && sent.failure().is_none());
        let mended: Vec<_> = mended.map(|sent| sent.due.id.to_string()).collect();
        failures::clear(tx, Deliver::TYPE, &mended).await?;

        let status = |sent: &Sent| match sent.failure() {
            None => DeliveryStatus::Delivered,
            Some(_) if dead.contains(&sent.due.id.to_string()) => DeliveryStatus::Dead,
            Some(_) => DeliveryStatus::Retrying,
        };
        deliveries::record(tx, &column(&self.sent, |sent| (sent.due.id, status(sent), &sent.attempt))).await?;
        deliveries::promote(tx, name, &column(&self.sent, |sent| sent.due.lane)).await
    }

    /// Returns the deliveries that are out of attempts.
    async fn schedule_retries(
        &self,
        tx: &mut Tx,
        name: &EndpointName,
        policy: &RetryPolicy,
    ) -> sqlx::Result<HashSet<String>> {
        let service = self.service.as_ref().map(ToString::to_string);
        let job = Deliver { endpoint: name.to_string(), service, deliveries: Vec::new() };
        let failed = self.sent.iter().filter_map(|sent| {
            let failed = Failed { subject: sent.due.id.to_string(), failure: sent.failure()?, permanent: false };
            Some((sent.retry_after.unwrap_or_default(), failed))
        });
        let mut dead = HashSet::new();
        for (least, failed) in grouped(failed) {
            let schedule = policy.schedule.iter().map(|&delay| delay.max(least)).collect();
            dead.extend(failures::record(tx, &RetryPolicy { schedule, ..policy.clone() }, &job, failed).await?);
        }
        Ok(dead)
    }
}
