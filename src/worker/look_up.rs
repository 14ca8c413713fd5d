//! The look-up job. Its failures count against the event, as the apply job's do.

use hookkeeper_jobs::{HandlerError, Outcome, types::LookUp};

use crate::{
    app::App,
    billing::{apply::apply, reading},
};

pub async fn run(app: App, job: LookUp) -> Result<Outcome, HandlerError> {
    let event = reading::look_up(&app, job.event.into()).await?;
    apply(&app, &job.service.parse()?, event.as_slice()).await?;
    Ok(Outcome::Recorded)
}
