//! How often, and how far apart, failed work is tried.

use std::time::Duration;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RetryPolicy {
    /// The delay after each failed attempt. The last repeats.
    pub schedule: Vec<Duration>,
    pub max_attempts: u32,
}

impl Default for RetryPolicy {
    fn default() -> Self {
        Self { schedule: [1, 5, 15, 60].map(Duration::from_mins).to_vec(), max_attempts: 10 }
    }
}

impl RetryPolicy {
    /// The delay after `attempts` failures with up to a tenth added, or `None` when none is left.
    pub fn delay_after(&self, attempts: u32) -> Option<Duration> {
        if attempts >= self.max_attempts {
            return None;
        }
        let delay = self.schedule.iter().take(attempts.max(1) as usize).next_back()?;
        Some(delay.mul_f64(1.0 + fastrand::f64() / 10.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_delay_repeats_until_no_attempt_is_left() {
        let policy = RetryPolicy::default();
        for (attempts, minutes) in [(1, 1), (2, 5), (3, 15), (4, 60), (9, 60)] {
            let least = Duration::from_mins(minutes);
            let delay = policy.delay_after(attempts).unwrap();
            assert!((least..=least.mul_f64(1.1)).contains(&delay), "{delay:?} after {attempts}");
        }
        assert_eq!(policy.delay_after(10), None);
    }
}
