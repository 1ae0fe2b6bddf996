//! Deadlines, cancellation and progress.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// Why work ended without a result.
#[derive(Debug, thiserror::Error)]
pub enum Stop {
    /// The user asked for it.
    #[error("cancelled")]
    Cancelled,
    /// Time ran out before any answer was known.
    #[error("time ran out")]
    Timeout,
    /// An intermediate result has more rows than can be numbered.
    #[error("an intermediate result would have {0} rows")]
    TooLarge(u64),
    /// A sum does not fit in 128 bits.
    #[error("overflow")]
    Overflow,
    /// A condition supplied by the caller failed.
    #[error(transparent)]
    Caller(Box<dyn std::error::Error + Send + Sync>),
}

/// The result of work that can be stopped.
pub type Result<T> = std::result::Result<T, Stop>;

/// What another thread sees of running work, and its way to stop it.
#[derive(Debug, Default)]
pub struct Progress {
    cancelled: AtomicBool,
    stage: Mutex<String>,
    done: AtomicU64,
    total: AtomicU64,
    /// When the running search began, if it has no deadline, and how many answers it has yet to decide.
    searching: Mutex<Option<Instant>>,
    open: AtomicU64,
}

impl Progress {
    /// Asks the work to stop, or withdraws that.
    pub fn set_cancelled(&self, cancelled: bool) {
        self.cancelled.store(cancelled, Relaxed);
    }

    /// The current stage, its finished steps and all its steps (zero if unknown).
    pub fn snapshot(&self) -> (String, u64, u64) {
        let stage = self.stage.lock().unwrap_or_else(PoisonError::into_inner).clone();
        (stage, self.done.load(Relaxed), self.total.load(Relaxed))
    }

    /// If a search without a deadline is running: for how long, and how many answers are open.
    pub fn search(&self) -> Option<(Duration, u64)> {
        let began = (*self.searching.lock().unwrap_or_else(PoisonError::into_inner))?;
        Some((began.elapsed(), self.open.load(Relaxed))).filter(|own| own.1 > 0)
    }
}

/// Counts the open answers of a search, for as long as it lives. An answer is open while one of its parts is.
pub struct Open<'a> {
    /// `None` if nobody asks: there is a deadline, or this search serves another.
    progress: Option<&'a Progress>,
    parts: Vec<AtomicU32>,
}

impl Open<'_> {
    /// Gives an answer one more open part.
    pub fn add(&self, answer: usize) {
        if let Some(progress) = self.progress
            && self.parts[answer].fetch_add(1, Relaxed) == 0
        {
            progress.open.fetch_add(1, Relaxed);
        }
    }

    /// Counts one of an answer's parts as decided.
    pub fn close(&self, answer: usize) {
        if let Some(progress) = self.progress
            && self.parts[answer].fetch_sub(1, Relaxed) == 1
        {
            progress.open.fetch_sub(1, Relaxed);
        }
    }
}

impl Drop for Open<'_> {
    fn drop(&mut self) {
        if let Some(progress) = self.progress {
            *progress.searching.lock().unwrap_or_else(PoisonError::into_inner) = None;
        }
    }
}

/// The limits of one piece of work.
#[derive(Clone, Debug, Default)]
pub struct Control {
    /// When searches give up.
    pub deadline: Option<Instant>,
    /// Shared with the user.
    pub progress: Arc<Progress>,
}

/// Work that is not search yields nothing if it is cut short, so it may overrun the deadline by this much.
const GRACE: Duration = Duration::from_secs(2);

impl Control {
    /// Whether a search should give up.
    pub fn expired(&self) -> bool {
        self.progress.cancelled.load(Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Fails if the user has cancelled.
    pub fn check_cancelled(&self) -> Result<()> {
        if self.progress.cancelled.load(Relaxed) { Err(Stop::Cancelled) } else { Ok(()) }
    }

    /// Fails if work that is not search should end.
    pub fn check(&self) -> Result<()> {
        self.check_cancelled()?;
        match self.deadline {
            Some(deadline) if Instant::now().saturating_duration_since(deadline) > GRACE => Err(Stop::Timeout),
            _ => Ok(()),
        }
    }

    /// Starts a stage of `total` steps.
    pub fn begin(&self, stage: impl Into<String>, total: usize) {
        *self.progress.stage.lock().unwrap_or_else(PoisonError::into_inner) = stage.into();
        self.progress.done.store(0, Relaxed);
        self.progress.total.store(total as u64, Relaxed);
    }

    /// Starts a search among so many answers. Each item of `parts` is an open part, given by its answer.
    pub fn open(&self, answers: usize, parts: impl IntoIterator<Item = usize>) -> Open<'_> {
        let mut searching = self.progress.searching.lock().unwrap_or_else(PoisonError::into_inner);
        if self.deadline.is_some() || searching.is_some() {
            return Open { progress: None, parts: Vec::new() };
        }
        let mut counts = vec![0; answers];
        parts.into_iter().for_each(|answer| counts[answer] += 1);
        self.progress.open.store(counts.iter().filter(|&&count| count > 0).count() as u64, Relaxed);
        *searching = Some(Instant::now());
        Open { progress: Some(&self.progress), parts: counts.into_iter().map(AtomicU32::new).collect() }
    }

    /// Counts one finished step.
    pub fn advance(&self) {
        self.progress.done.fetch_add(1, Relaxed);
    }
}
