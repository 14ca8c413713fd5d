//! Retries, and a circuit breaker around them, for one provider's charges and for its look-ups.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use metrics::{Counter, counter, gauge, histogram};
use tokio::sync::Semaphore;

use super::{
    CallError, End,
    breaker::{Breaker, Limits, Pass, Sample, State},
};
use crate::setting::{Mistake, Section};

const ANSWERED: &str = "answered";
const CIRCUIT_OPEN: &str = "circuit_open";

pub struct Guard {
    pub charges: Circuit,
    pub lookups: Circuit,
    /// How many renewals one process sends at once, and a permit for each.
    pub concurrency: usize,
    pub lanes: Semaphore,
}

pub struct Circuit {
    /// Of one request.
    pub timeout: Duration,
    labels: [(&'static str, String); 2],
    retries: u32,
    /// The shortest and the longest pause before a retry.
    pauses: (Duration, Duration),
    slow: Duration,
    breaker: Mutex<Breaker>,
}

impl Guard {
    /// `charge_timeout` is the provider's own, which the configuration may replace.
    pub fn configure(
        section: &mut Section,
        charge_timeout: Duration,
        lookup_timeout: Duration,
    ) -> Result<Self, Mistake> {
        let charge_timeout = section.duration("charge_timeout")?.unwrap_or(charge_timeout);
        if charge_timeout.is_zero() || charge_timeout > Duration::from_mins(2) {
            return Err(section.mistake("charge_timeout", "must be more than nothing and at most 2 minutes"));
        }
        let shortest = section.duration("retry_pause")?.unwrap_or(Duration::from_millis(100));
        let longest = section.duration("max_retry_pause")?.unwrap_or(Duration::from_secs(1)).max(shortest);
        let mut circuit =
            |call: &str, [retries_key, breaker_key]: [&'static str; 2], retries, timeout: Duration, limits| {
                let limits = section.section(breaker_key, |section| Limits::read(section, limits))?;
                Ok(Circuit {
                    timeout,
                    labels: [("provider", section.name().to_owned()), ("call", call.to_owned())],
                    retries: section.get(retries_key)?.unwrap_or(retries),
                    pauses: (shortest, longest),
                    slow: timeout.mul_f64(limits.slow_after as f64 / 100.0),
                    breaker: Mutex::new(Breaker::new(limits)),
                })
            };
        let charges = circuit("charge", ["charge_retries", "charge_breaker"], 3, charge_timeout, Limits::CHARGES)?;
        let lookups = circuit("lookup", ["lookup_retries", "lookup_breaker"], 1, lookup_timeout, Limits::LOOKUPS)?;
        let concurrency = section.count("concurrency", 16, 1000)?;
        Ok(Self { charges, lookups, concurrency, lanes: Semaphore::new(concurrency) })
    }
}

impl Circuit {
    /// How long after a call's start a request of it may still begin.
    pub fn patience(&self) -> Duration {
        self.timeout + Duration::from_secs(3)
    }

    /// How many more calls the breaker would let through.
    pub fn room(&self) -> usize {
        self.breaker().room(Instant::now())
    }

    pub async fn call<T, F>(&self, request: impl Fn() -> F) -> Result<T, CallError>
    where
        F: Future<Output = Result<T, CallError>>,
    {
        self.call_before(Instant::now() + self.patience(), request).await
    }

    /// Begins no retry after `deadline`. Once a request's end is unknown, only an answer makes it known.
    pub async fn call_before<T, F>(&self, deadline: Instant, request: impl Fn() -> F) -> Result<T, CallError>
    where
        F: Future<Output = Result<T, CallError>>,
    {
        let Some(pass) = self.breaker().admit(Instant::now()) else {
            self.calls(CIRCUIT_OPEN).increment(1);
            return Err(CallError::new(End::NotSent, "the provider has been failing, and its circuit is open"));
        };
        let mut call = Underway { circuit: self, pass, sample: None };
        let (mut retries, mut unknown) = (0, None);
        let (result, took) = loop {
            let started = Instant::now();
            let (result, pause) = (request().await, self.pause(retries));
            let took = started.elapsed();
            histogram!("provider_call_seconds", &self.labels).record(took);
            match result {
                Err(error) if error.retry && retries < self.retries && Instant::now() + pause < deadline => {
                    unknown = unknown.or((error.end == End::Unknown).then_some(error));
                }
                result => break (result.map_err(|error| unknown.unwrap_or(error)), took),
            }
            retries += 1;
            counter!("provider_retries_total", &self.labels).increment(1);
            tokio::time::sleep(pause).await;
        };
        call.sample =
            Some(Sample { failed: result.as_ref().is_err_and(|error| error.bodes_ill), slow: took > self.slow });
        self.calls(result.as_ref().map_or_else(|error| error.end.as_str(), |_| ANSWERED)).increment(1);
        result
    }

    /// Doubles with each retry, and up to as much again is added at random.
    fn pause(&self, retries: u32) -> Duration {
        let (shortest, longest) = self.pauses;
        shortest.saturating_mul(1 << retries.min(16)).min(longest).mul_f64(1.0 + fastrand::f64()).min(longest)
    }

    /// Starts its counters at zero, and sets the gauge of its state.
    pub fn publish(&self) {
        let results = End::ALL.iter().map(|end| end.as_str()).chain([ANSWERED, CIRCUIT_OPEN]);
        results.for_each(|result| self.calls(result).increment(0));
        counter!("provider_retries_total", &self.labels).increment(0);
        _ = histogram!("provider_call_seconds", &self.labels);
        let now = self.breaker().state(Instant::now());
        for &state in State::ALL {
            gauge!("provider_circuit_state", &self.labelled("state", state.as_str())).set(u8::from(state == now));
        }
    }

    fn calls(&self, result: &str) -> Counter {
        counter!("provider_calls_total", &self.labelled("result", result))
    }

    fn labelled(&self, name: &'static str, value: &str) -> Vec<(&'static str, String)> {
        self.labels.iter().cloned().chain([(name, value.to_owned())]).collect()
    }

    fn breaker(&self) -> MutexGuard<'_, Breaker> {
        self.breaker.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Tells the breaker of a call's end, even if the call is dropped.
struct Underway<'a> {
    circuit: &'a Circuit,
    pass: Pass,
    sample: Option<Sample>,
}

impl Drop for Underway<'_> {
    fn drop(&mut self) {
        self.circuit.breaker().record(self.pass, self.sample, Instant::now());
        self.circuit.publish();
    }
}
