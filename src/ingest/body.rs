//! Reads a body within limits of size, of time, and of the memory that all bodies share.

use std::time::Duration;

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http_body_util::BodyExt;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::Refusal;

/// So much of each body takes no room, so large bodies that have taken it all keep no ordinary webhook out.
/// The limit on connections bounds these bytes.
const FREE_BYTES: usize = 16 << 10;

/// Room is taken as bytes arrive, so a slow sender cannot hold it by announcing a large body.
pub async fn read(
    mut body: Body,
    max_bytes: usize,
    limit: Duration,
    room: &Semaphore,
) -> Result<(Bytes, SemaphorePermit<'_>), Refusal> {
    if body.size_hint().lower() > max_bytes as u64 {
        return Err(Refusal::TooLarge(max_bytes));
    }
    let take = |bytes: usize| {
        u32::try_from(bytes).ok().and_then(|bytes| room.try_acquire_many(bytes).ok()).ok_or(Refusal::IntakeFull)
    };
    let read = async {
        let (mut bytes, mut held) = (Vec::new(), take(0)?);
        while let Some(frame) = body.frame().await {
            let Ok(chunk) = frame.map_err(|_| Refusal::Incomplete)?.into_data() else { continue };
            if bytes.len() + chunk.len() > max_bytes {
                return Err(Refusal::TooLarge(max_bytes));
            }
            let needed = (bytes.len() + chunk.len()).saturating_sub(FREE_BYTES);
            held.merge(take(needed - held.num_permits())?);
            bytes.extend_from_slice(&chunk);
        }
        if bytes.is_empty() { Err(Refusal::Empty) } else { Ok((bytes.into(), held)) }
    };
    tokio::time::timeout(limit, read).await.map_err(|_| Refusal::TooSlow(limit))?
}
