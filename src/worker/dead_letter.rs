//! The dead-letter job.

use hookkeeper_jobs::{Outcome, types::DeadLetter};

use crate::{app::App, billing::outbox::notices, store};

pub async fn run(app: App, job: DeadLetter) -> sqlx::Result<Outcome> {
    let mut tx = store::begin(&app.pool).await?;
    store::events::fail_for_letters(&mut tx, &job.letters).await?;
    notices::dead_letters_filed(&app, &mut tx, &job.letters).await?;
    tx.commit().await?;
    let first = job.letters.first().map(tracing::field::display);
    tracing::error!(count = job.letters.len(), first, "work has become dead letters, and needs an operator");
    Ok(Outcome::Done)
}
