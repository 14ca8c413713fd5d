//! Tells a database that is away or busy from a statement that is wrong.

use std::{error::Error, io, time::Duration};

/// Treats a database that does not answer in time as one that is away.
///
/// `work` is boxed at once. An `async fn` would hold it twice, and a few such layers fill a thread's stack.
pub fn within<T>(
    limit: Duration,
    work: impl Future<Output = sqlx::Result<T>>,
) -> impl Future<Output = sqlx::Result<T>> {
    let work = Box::pin(work);
    async move { tokio::time::timeout(limit, work).await.map_err(|_| silence(limit))? }
}

pub(crate) fn silence(limit: Duration) -> sqlx::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("no answer within {limit:?}")).into()
}

/// Whether the error, or any of its causes, will pass without a change to the work itself.
pub fn is_outage(error: &(dyn Error + 'static)) -> bool {
    std::iter::successors(Some(error), |&error| error.source())
        .filter_map(|error| error.downcast_ref::<sqlx::Error>())
        .any(passes)
}

fn passes(error: &sqlx::Error) -> bool {
    use sqlx::Error::*;
    match error {
        Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed | WorkerCrashed | BeginFailed => true,
        Database(error) => error.code().is_some_and(|code| {
            // Connection, login, rollback, resources, shutdown or cancel, I/O; then a standby, an
            // idle transaction that was cut, a database closed to connections, and a lock timeout.
            ["08", "28", "40", "53", "57", "58", "25006", "25P03", "55000", "55P03"]
                .iter()
                .any(|class| code.starts_with(class))
        }),
        _ => false,
    }
}
