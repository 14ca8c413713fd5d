//! The jobs of delivery, notices and retention.

use std::time::Duration;

use hookkeeper_jobs::{
    HandlerError, Outcome, Workers,
    types::outbox::{Deliver, Dispatch, Retain, TendOutbox},
};
use tokio_util::sync::CancellationToken;

use crate::{
    app::App,
    billing::{
        outbox::{self, dispatch, revive},
        retention,
    },
    domain::delivery::DeliveryId,
    store::column,
};

/// Endpoints that one process serves at once.
const DISPATCHERS: usize = 128;

pub fn register(workers: &mut Workers, app: &App, stop: CancellationToken) {
    workers.handle(DISPATCHERS, (app.clone(), stop), run_dispatcher);
    workers.handle(2, app.clone(), deliver_again);

    workers.handle(
        1,
        app.clone(),
        |app, _: TendOutbox| async move { outbox::tend(&app).await.map(|()| Outcome::Done) },
    );
    workers.every(Duration::from_secs(2), &TendOutbox {});
    workers.handle(1, app.clone(), |app, job| async move { retention::run(&app, job).await.map(|()| Outcome::Done) });
    workers.every(app.config().retention.every, &Retain::default());
}

async fn run_dispatcher((app, stop): (App, CancellationToken), job: Dispatch) -> Result<Outcome, HandlerError> {
    dispatch::run(&app, &job.endpoint.parse()?, &stop).await?;
    Ok(Outcome::Done)
}

/// The dispatcher records how the deliveries end.
async fn deliver_again(app: App, job: Deliver) -> Result<Outcome, HandlerError> {
    revive::requeue(&app, &job.endpoint.parse()?, &column(&job.deliveries, |&id| DeliveryId(id)), None).await?;
    Ok(Outcome::Recorded)
}
