//! Spares an endpoint that is down. After a run of failures it gets one request at a time, with
//! growing pauses, and the deliveries that wait meanwhile spend no attempts.

use std::time::Duration;

use super::time::Time;

const FAILURES_TO_TRIP: i32 = 10;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Breaker {
    /// Since the last success.
    pub failures: i32,
    pub paused_until: Option<Time>,
}

impl Breaker {
    pub fn is_tripped(&self) -> bool {
        self.failures >= FAILURES_TO_TRIP
    }

    pub fn pause_left(&self, now: Time) -> Option<Duration> {
        self.paused_until.filter(|&until| until > now).and_then(|until| (until - now).to_std().ok())
    }

    /// How many requests may be under way.
    pub fn allowance(&self, now: Time, concurrency: usize) -> usize {
        match self.pause_left(now) {
            Some(_) => 0,
            None if self.is_tripped() => 1,
            None => concurrency,
        }
    }

    pub fn succeed(&mut self) {
        self.failures = 0;
    }

    /// Pauses stay well under `first_retry`, the retry schedule's first delay. Requests that were under
    /// way when a pause began do not lengthen it.
    pub fn fail(&mut self, now: Time, first_retry: Duration) {
        if self.pause_left(now).is_some() {
            return;
        }
        self.failures = self.failures.saturating_add(1);
        if self.is_tripped() {
            let pause = FIRST_PAUSE * (1 << (self.failures - FAILURES_TO_TRIP).min(10));
            self.pause_until(now + pause.min((first_retry / 4).clamp(FIRST_PAUSE, LONGEST_PAUSE)));
        }
    }

    pub fn pause_until(&mut self, time: Time) {
        self.paused_until = self.paused_until.max(Some(time));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_a_limit_and_one_success_ends_them() {
        let (mut breaker, mut now, mut pauses) = (Breaker::default(), Time::UNIX_EPOCH, Vec::new());
        (0..16).for_each(|_| breaker.fail(now, Duration::from_mins(1)));
        for _ in 0..8 {
            assert_eq!(breaker.allowance(now, 16), 0);
            let pause = breaker.pause_left(now).unwrap();
            pauses.push(pause.as_millis());
            now += pause;
            assert_eq!(breaker.allowance(now, 16), 1);
            breaker.fail(now, Duration::from_mins(1));
        }
        assert_eq!(pauses, [250, 500, 1000, 2000, 4000, 8000, 15_000, 15_000]);
        breaker.succeed();
        assert_eq!(breaker.allowance(now + LONGEST_PAUSE, 16), 16);
    }
}
