//! What a job is, and how a run of one can end.

use std::time::Duration;

use serde::{Serialize, de::DeserializeOwned};

/// A job's payload. It is a stored format: fields may be added with a default, never changed.
pub trait Job: Serialize + DeserializeOwned + Clone + Send + Sync + 'static {
    /// The stored name, shown to operators as `job_type`.
    const TYPE: &'static str;

    /// A run that takes longer is abandoned, and spends an attempt.
    const TIME_LIMIT: Duration = Duration::from_secs(120);

    /// What the job is about. Attempts and dead letters are counted for each subject.
    fn subjects(&self) -> Vec<String> {
        vec![Self::TYPE.to_owned()]
    }

    /// The same job for some of its subjects.
    fn only(&self, _subjects: &[&str]) -> Self {
        self.clone()
    }

    /// The service whose keys may see this job's dead letters.
    fn service(&self) -> Option<&str> {
        None
    }
}

/// Which of a type's waiting jobs goes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    /// Retries and bulk requeues, which must not hold up new work.
    Background,
    Normal,
}

/// Why a run failed: a stable code for programs and a sentence for people.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Failure {
    pub code: String,
    pub message: String,
}

impl Failure {
    const MAX_MESSAGE_CHARS: usize = 2000;

    /// Makes the message storable, since it may quote a webhook.
    pub fn new(code: impl Into<String>, message: impl AsRef<str>) -> Self {
        let message: String = message.as_ref().chars().take(Self::MAX_MESSAGE_CHARS).collect();
        Self { code: code.into(), message: message.replace('\0', "\\u0000") }
    }

    /// The failure for a caught panic.
    pub fn from_panic(panic: &(dyn std::any::Any + Send)) -> Self {
        let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        Self::new("job_panicked", text.unwrap_or("a panic with no message"))
    }
}

/// How a run ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    /// Forgets earlier failures and closes the subject's dead letter.
    Done,
    /// Spends an attempt, and tries again on the schedule until none is left.
    Retry(Failure),
    /// Runs again after the delay without spending an attempt.
    Wait(Duration),
    /// A retry cannot help: a dead letter at once.
    GiveUp(Failure),
    /// The handler recorded each subject's end in its own transaction, through [`crate::failures`].
    Recorded,
}

impl Outcome {
    pub(crate) const GIVE_UP: &str = "give_up";
    pub(crate) const LABELS: [&str; 4] = ["done", "retry", "wait", Self::GIVE_UP];

    pub(crate) fn label(&self) -> &'static str {
        match self {
            Self::Done | Self::Recorded => "done",
            Self::Retry(_) => "retry",
            Self::Wait(_) => "wait",
            Self::GiveUp(_) => Self::GIVE_UP,
        }
    }
}

/// An error that a handler did not expect. It spends an attempt unless the database was away.
pub type HandlerError = Box<dyn std::error::Error + Send + Sync>;
