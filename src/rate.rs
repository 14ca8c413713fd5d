//! A limit on how often something may happen, in one process.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

/// Allows so many a minute on average, and as many in a burst.
#[derive(Debug)]
pub struct RateLimit {
    spacing: Duration,
    /// When the allowance will be whole again.
    rested_at: Mutex<Instant>,
}

impl RateLimit {
    const WINDOW: Duration = Duration::from_mins(1);

    pub fn per_minute(count: usize) -> Self {
        Self {
            spacing: Self::WINDOW / u32::try_from(count.max(1)).unwrap_or(u32::MAX),
            rested_at: Mutex::new(Instant::now()),
        }
    }

    /// Takes one from the allowance, if there is any left.
    pub fn admit(&self) -> bool {
        let (mut rested_at, now) = (self.rested_at.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        let next = (*rested_at).max(now) + self.spacing;
        let admitted = next <= now + Self::WINDOW;
        if admitted {
            *rested_at = next;
        }
        admitted
    }
}

/// The same limit for each of many keys.
#[derive(Debug)]
pub struct RateLimits {
    count: usize,
    limits: Mutex<HashMap<String, RateLimit>>,
}

impl RateLimits {
    pub fn per_minute(count: usize) -> Self {
        Self { count, limits: Mutex::default() }
    }

    pub fn admit(&self, key: String) -> bool {
        let (mut limits, now) = (self.limits.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        // Before the map grows, it forgets the keys whose allowance is whole again.
        if limits.len() == limits.capacity() {
            limits.retain(|_, limit| *limit.rested_at.get_mut().unwrap_or_else(PoisonError::into_inner) > now);
        }
        limits.entry(key).or_insert_with(|| RateLimit::per_minute(self.count)).admit()
    }
}
