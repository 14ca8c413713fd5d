//! Asks the provider about attempts that have no outcome.

use std::time::{Duration, Instant};

use chrono::Utc;
use futures_util::{StreamExt, future::join_all, stream};

use super::{
    Error, charging,
    path::{ending_of, order_of},
};
use crate::{
    app::App,
    billing::{books::Books, grouped},
    domain::{
        ids::{CustomerName, ServiceName},
        ledger::Ending,
        renewals::Attempt,
    },
    store::{
        self,
        renewals::attempts::{self, Unresolved},
    },
};

const AT_ONCE: usize = 3;
/// For so long a run waits for an open circuit, so that one attempt whose look-up always fails cannot
/// keep those behind it from their turn.
const PATIENCE: Duration = Duration::from_secs(45);

/// Goes through each provider's attempts, oldest first.
pub async fn reconcile(app: &App) -> sqlx::Result<()> {
    let all = attempts::unresolved(&mut store::begin(&app.pool).await?).await?;
    let deadline = Instant::now() + PATIENCE;
    let queues = grouped(all.into_iter().map(|attempt| (attempt.provider.clone(), attempt))).into_values();
    let runs = queues.map(|queue| {
        stream::iter(queue).map(|it| check(app, it, deadline)).buffer_unordered(AT_ONCE).collect::<Vec<_>>()
    });
    let results = join_all(runs.collect::<Vec<_>>()).await;
    if !results.is_empty() {
        // What was lost is due again.
        super::enqueue_rounds(app).await?;
    }
    results.into_iter().flatten().collect()
}

async fn check(
    app: &App,
    Unresolved { id, service, provider, customer }: Unresolved,
    deadline: Instant,
) -> sqlx::Result<()> {
    let is_shut = || charging(&app.config(), &provider).is_ok_and(|provider| provider.guard().lookups.room() == 0);
    while is_shut() {
        if Instant::now() >= deadline {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    let found = attempts::load(&mut store::begin(&app.pool).await?, &service, &[id]).await?.pop();
    match found.filter(|attempt| !attempt.status.is_paid()) {
        Some(attempt) => ask(app, &service, attempt, customer).await.map(drop),
        None => Ok(()),
    }
}

/// Looks one attempt up, settles it if the provider's word is firm, and returns it as it then is.
pub(super) async fn ask(
    app: &App,
    service: &ServiceName,
    asked: Attempt,
    customer: CustomerName,
) -> sqlx::Result<Attempt> {
    // The times are taken first: what counts is how long the provider had had when it answered.
    let overdue = asked.status.is_open() && asked.should_show(store::clock::now(&app.pool).await?, Utc::now());
    let (config, order) = (app.config(), order_of(&asked, customer));
    let ending = async {
        let provider = charging(&config, &asked.provider)?;
        let lookups = &provider.guard().lookups;
        Ok::<_, Error>(match lookups.call(|| provider.find(&order)).await? {
            None if overdue => lookups.call(|| provider.abandon(&order)).await.map(|()| Some(Ending::Lost))?,
            answer => answer.map(ending_of),
        })
    };
    let ending = ending.await.unwrap_or_else(|error| {
        tracing::warn!(order_id = %order.id, provider = %asked.provider, %error, "cannot look up a charge");
        None
    });
    let Some(ending) = ending else { return Ok(asked) };

    let mut books = Books::open(app, service).await?;
    books.ledger.want_attempt(asked.id);
    books.settle().await?;
    let sending = |attempt: &Attempt| (attempt.lease, attempt.provider_ref.clone());
    let sent_since = books.ledger.attempts.get(&asked.id).map(sending) != Some(sending(&asked));
    if !(sent_since && matches!(ending, Ending::Lost)) {
        books.ledger.conclude(asked.id, ending);
    }
    Ok(books.commit("reconciled").await?.attempts.get(&asked.id).cloned().unwrap_or(asked))
}
