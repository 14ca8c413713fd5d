//! A progress bar on a terminal, and a line now and then anywhere else.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::{
    billing::backfill::Walker,
    domain::time::Time,
    providers::backfill::List,
    store::backfill::{Purpose, Walk},
};

const STEPS_PER_LIST: u64 = 1000;
const LINE_EVERY: Duration = Duration::from_secs(10);

/// Providers do not say how long a list is, so the bar shows how much of the time has been covered.
pub struct Progress {
    bar: ProgressBar,
    lists: &'static [List],
    /// The oldest time that a list can reach.
    floor: Time,
    next_line_at: Instant,
}

impl Progress {
    pub fn new(walker: &Walker, walk: &Walk) -> Self {
        let lists = walker.lists(walk.purpose);
        let style = ProgressStyle::with_template("{spinner} [{bar:30}] {percent:>3}% {elapsed:>4}  {wide_msg}")
            .expect("the template is a constant")
            .progress_chars("=> ");
        let bar = ProgressBar::new(lists.len() as u64 * STEPS_PER_LIST)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(120));
        let kept = (walk.purpose != Purpose::Import).then(|| walk.started_at - walker.terms.retention);
        Self { bar, lists, floor: kept.into_iter().fold(walk.since, Ord::max), next_line_at: Instant::now() }
    }

    pub fn show(&mut self, walk: &Walk, reached: Option<Time>) {
        let Some(list) = walk.list else { return };
        let age = |time: Time| (walk.started_at - time).num_seconds().max(0).unsigned_abs();
        let covered = reached.map_or(0, |time| age(time.max(self.floor)) * STEPS_PER_LIST / age(self.floor).max(1));
        let finished = self.lists.iter().take_while(|&&each| each != list).count() as u64;
        self.bar.set_position(finished * STEPS_PER_LIST + covered);

        let back_to = reached.map(|time| format!(" back to {}", time.format("%F %R"))).unwrap_or_default();
        let message = format!("{list}{back_to}: {} read, {} new", walk.seen, walk.stored);
        if self.bar.is_hidden() && Instant::now() >= self.next_line_at {
            self.next_line_at = Instant::now() + LINE_EVERY;
            eprintln!("{:>3}% {message}", self.bar.position() * 100 / (self.lists.len() as u64 * STEPS_PER_LIST));
        }
        self.bar.set_message(message);
    }

    pub fn note(&self, text: std::fmt::Arguments) {
        self.bar.suspend(|| eprintln!("{text}"));
    }
}
