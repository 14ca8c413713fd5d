//! Does together the work that is waiting. No batch waits to fill, so work that is alone waits for nothing.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use arc_swap::ArcSwapOption;
use tokio::sync::{Semaphore, mpsc, oneshot};

pub struct Batcher<In, Out> {
    queue: mpsc::Sender<Waiting<In, Out>>,
}

struct Waiting<In, Out> {
    item: In,
    weight: usize,
    reply: oneshot::Sender<Out>,
}

#[derive(Debug, thiserror::Error)]
pub enum Unserved {
    #[error("too much work is waiting")]
    Full,
    #[error("the work was cut short")]
    Abandoned,
}

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub waiting: usize,
    /// A batch stops growing once it weighs this much.
    pub weight: usize,
    /// Batches under way at once.
    pub lanes: usize,
}

impl<In: Send + 'static, Out: Send + 'static> Batcher<In, Out> {
    /// `run` gives one result for each item, in order. The work ends when the batcher is dropped.
    ///
    /// `head_start` says how long a batch runs before the next may start beside it. Waiting makes the next one larger.
    pub fn new<F>(
        limits: Limits,
        head_start: impl Fn() -> Duration + Send + 'static,
        run: impl Fn(Vec<In>) -> F + Send + 'static,
    ) -> Self
    where
        F: Future<Output = Vec<Out>> + Send + 'static,
    {
        let (queue, mut waiting) = mpsc::channel(limits.waiting);
        let lanes = Arc::new(Semaphore::new(limits.lanes));
        tokio::spawn(async move {
            while let Ok(lane) = lanes.clone().acquire_owned().await
                && let Some((items, replies)) = next_batch(&mut waiting, limits.weight).await
            {
                let results = Box::pin(run(items));
                // A task of its own, so that a panic costs only this batch.
                let batch = tokio::spawn(async move {
                    replies.into_iter().zip(results.await).for_each(|(reply, result)| _ = reply.send(result));
                    drop(lane);
                });
                _ = tokio::time::timeout(head_start(), batch).await;
            }
        });
        Self { queue }
    }

    pub async fn submit(&self, item: In, weight: usize) -> Result<Out, Unserved> {
        let (reply, result) = oneshot::channel();
        self.queue.try_send(Waiting { item, weight, reply }).map_err(|_| Unserved::Full)?;
        result.await.map_err(|_| Unserved::Abandoned)
    }
}

/// Passes over items that nobody waits for any more.
async fn next_batch<In, Out>(
    waiting: &mut mpsc::Receiver<Waiting<In, Out>>,
    max_weight: usize,
) -> Option<(Vec<In>, Vec<oneshot::Sender<Out>>)> {
    let (mut items, mut replies, mut weight) = (Vec::new(), Vec::new(), 0);
    while weight < max_weight {
        let next = if items.is_empty() { Some(waiting.recv().await?) } else { waiting.try_recv().ok() };
        let Some(next) = next else { break };
        if !next.reply.is_closed() {
            weight += next.weight;
            items.push(next.item);
            replies.push(next.reply);
        }
    }
    Some((items, replies))
}

/// The halves of a batch that failed, the later first, for a stack of batches to try.
pub fn halves<T>(batch: &[T]) -> [&[T]; 2] {
    let (earlier, later) = batch.split_at(batch.len() / 2);
    [later, earlier]
}

/// Whether webhooks are reaching this process in crowds.
#[derive(Clone, Default)]
pub struct Rush(Arc<ArcSwapOption<Instant>>);

impl Rush {
    const CROWD: usize = 16;
    const LASTS: Duration = Duration::from_millis(100);

    pub fn note_group(&self, requests: usize) {
        if requests >= Self::CROWD {
            self.0.store(Some(Arc::new(Instant::now())));
        }
    }

    pub fn is_on(&self) -> bool {
        self.0.load().as_ref().is_some_and(|since| since.elapsed() < Self::LASTS)
    }
}
