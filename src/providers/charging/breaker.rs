//! A circuit breaker's state. It reads no clock: each method is told the time.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use crate::{
    domain::words,
    setting::{Mistake, Section},
};

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// In percent, as the next two are.
    pub failure_rate: usize,
    pub slow_rate: usize,
    /// The share of its timeout past which a call is slow.
    pub slow_after: usize,
    pub window: usize,
    pub min_calls: usize,
    pub open_for: Duration,
    pub trial_calls: usize,
}

impl Limits {
    pub const CHARGES: Self = Self {
        failure_rate: 30,
        slow_rate: 50,
        slow_after: 70,
        window: 10,
        min_calls: 5,
        open_for: Duration::from_secs(5),
        trial_calls: 3,
    };
    pub const LOOKUPS: Self = Self { failure_rate: 20, window: 5, ..Self::CHARGES };

    pub fn read(section: &mut Section, default: Self) -> Result<Self, Mistake> {
        let window = section.count("window", default.window, 10_000)?;
        Ok(Self {
            failure_rate: section.count("failure_rate", default.failure_rate, 100)?,
            slow_rate: section.count("slow_rate", default.slow_rate, 100)?,
            slow_after: section.count("slow_after", default.slow_after, 100)?,
            window,
            min_calls: section.count("min_calls", default.min_calls.min(window), window)?,
            open_for: section.duration("open_for")?.unwrap_or(default.open_for),
            trial_calls: section.count("trial_calls", default.trial_calls, 1000)?,
        })
    }
}

words! {
    State { Closed = "closed", HalfOpen = "half_open", Open = "open" }
}

#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub failed: bool,
    pub slow: bool,
}

/// Leave for one call. It counts only in the state in which it was given.
#[derive(Debug, Clone, Copy)]
pub struct Pass(u64);

#[derive(Debug)]
pub struct Breaker {
    limits: Limits,
    samples: VecDeque<Sample>,
    opened_at: Option<Instant>,
    trials: usize,
    era: u64,
}

impl Breaker {
    pub fn new(limits: Limits) -> Self {
        Self { limits, samples: VecDeque::new(), opened_at: None, trials: 0, era: 0 }
    }

    pub fn state(&self, now: Instant) -> State {
        match self.opened_at {
            None => State::Closed,
            Some(opened_at) if now < opened_at + self.limits.open_for => State::Open,
            Some(_) => State::HalfOpen,
        }
    }

    /// How many more calls it would let through.
    pub fn room(&self, now: Instant) -> usize {
        match self.state(now) {
            State::Closed => usize::MAX,
            State::HalfOpen => self.limits.trial_calls - self.trials,
            State::Open => 0,
        }
    }

    pub fn admit(&mut self, now: Instant) -> Option<Pass> {
        (self.room(now) > 0).then(|| {
            self.trials += usize::from(self.opened_at.is_some());
            Pass(self.era)
        })
    }

    /// `None` for a call that was dropped before its end, which frees its place among the trials.
    pub fn record(&mut self, pass: Pass, sample: Option<Sample>, now: Instant) {
        let (Limits { failure_rate, slow_rate, window, min_calls, trial_calls, .. }, on_trial) =
            (self.limits, self.opened_at.is_some());
        if pass.0 != self.era {
            return;
        }
        let Some(sample) = sample else {
            self.trials -= usize::from(on_trial);
            return;
        };
        if !on_trial && self.samples.len() == window {
            self.samples.pop_front();
        }
        self.samples.push_back(sample);
        let calls = self.samples.len();
        let reaches = |rate, is: fn(&&Sample) -> bool| self.samples.iter().filter(is).count() * 100 >= rate * calls;
        let unhealthy = reaches(failure_rate, |it| it.failed) || reaches(slow_rate, |it| it.slow);
        let is_decided = if on_trial { calls >= trial_calls } else { calls >= min_calls && unhealthy };
        if is_decided {
            *self = Self { opened_at: unhealthy.then_some(now), era: self.era + 1, ..Self::new(self.limits) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `F` is a call that fails, `S` a slow one, and `.` a good one.
    fn run(breaker: &mut Breaker, calls: &str, now: Instant) -> State {
        for call in calls.chars() {
            let pass = breaker.admit(now).unwrap();
            breaker.record(pass, Some(Sample { failed: call == 'F', slow: call == 'S' }), now);
        }
        breaker.state(now)
    }

    #[test]
    fn it_opens_at_its_rates_within_its_window() {
        for (limits, calls, state) in [
            (Limits::CHARGES, "FFFF", State::Closed),
            (Limits::CHARGES, "FF...", State::Open),
            (Limits::CHARGES, "........FF........FF", State::Closed),
            (Limits::CHARGES, ".......FFF", State::Open),
            (Limits::CHARGES, "......SSSS", State::Closed),
            (Limits::CHARGES, "......SSSSS", State::Open),
            (Limits::LOOKUPS, ".........F", State::Open),
        ] {
            assert_eq!(run(&mut Breaker::new(limits), calls, Instant::now()), state, "{calls}");
        }
    }

    #[test]
    fn three_trial_calls_decide_whether_it_closes() {
        let (mut breaker, start) = (Breaker::new(Limits::CHARGES), Instant::now());
        let after = |seconds| start + Duration::from_secs(seconds);
        run(&mut breaker, "FFFFF", start);
        assert!(breaker.admit(after(4)).is_none());
        assert_eq!(run(&mut breaker, "..F", after(5)), State::Open);

        let passes: Vec<_> = std::iter::from_fn(|| breaker.admit(after(10))).take(9).collect();
        assert_eq!(passes.len(), 3);
        passes.into_iter().for_each(|pass| breaker.record(pass, None, after(10)));
        assert_eq!(run(&mut breaker, "...", after(10)), State::Closed);
    }
}
