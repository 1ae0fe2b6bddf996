//! What all transfers share: they run side by side, are tried again, and end with Ctrl-C or the deadline.

use std::sync::OnceLock;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use bytes::Bytes;
use rayon::prelude::*;
use surely_solve::Control;
use tokio::runtime::Runtime;

use crate::error::Context;
use crate::{Error, Result, limits};

/// How often a request is repeated, and the first pause. Each pause is about twice the last.
pub const RETRIES: usize = 6;
pub const FIRST_PAUSE: Duration = Duration::from_millis(100);

const REQUESTS_AT_ONCE: usize = 16;
const CHECK_EVERY: Duration = Duration::from_millis(25);

/// Some or all of the bytes of an object.
pub struct Reply {
    pub start: u64,
    pub bytes: Bytes,
    pub version: Version,
}

/// What tells an object from one that has replaced it.
#[derive(Clone, PartialEq)]
pub struct Version {
    pub size: u64,
    /// Its ETag, or else the time of its last change.
    pub tag: Option<String>,
}

/// Drives the connections. It is started by the first transfer.
pub fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
    let start = || tokio::runtime::Builder::new_multi_thread().thread_stack_size(8 << 20).enable_all().build();
    RUNTIME.get_or_init(start).as_ref().at("starting the transfers")
}

/// Waits for a transfer, unless the user cancels or time runs out first.
pub fn wait<T>(control: &Control, transfer: impl Future<Output = T>) -> Result<T> {
    control.check()?;
    let stopped = async {
        loop {
            tokio::time::sleep(CHECK_EVERY).await;
            if let Err(stop) = control.check() {
                return stop;
            }
        }
    };
    runtime()?.block_on(async {
        tokio::select! { outcome = Box::pin(transfer) => Ok(outcome), stop = stopped => Err(stop.into()) }
    })
}

/// Waits likewise for work that blocks in another crate. If it is given up, it ends at its own next check.
pub fn on_own_thread<T: Send + 'static>(
    place: &str,
    control: &Control,
    work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
) -> Result<T> {
    let ((sender, receiver), own) = (channel(), control.clone());
    std::thread::Builder::new().stack_size(limits::STACK).spawn(move || sender.send(work(&own)).is_ok())?;
    loop {
        match receiver.recv_timeout(CHECK_EVERY) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => control.check()?,
            Err(RecvTimeoutError::Disconnected) => return Err(Error::data(format!("{place} is corrupt"))),
        }
    }
}

/// Applies `work` to each item. Work that `is_distant` mostly waits, so it gets more threads than there are cores.
pub fn in_parallel<'a, T: Sync, R: Send>(
    is_distant: bool,
    items: &'a [T],
    work: impl Fn(&'a T) -> Result<R> + Send + Sync,
) -> Result<Vec<R>> {
    static POOL: OnceLock<std::result::Result<rayon::ThreadPool, rayon::ThreadPoolBuildError>> = OnceLock::new();
    if !is_distant {
        // Of several errors, the first in order is reported.
        return items.par_iter().map(work).collect::<Vec<_>>().into_iter().collect();
    }
    let start = || rayon::ThreadPoolBuilder::new().num_threads(REQUESTS_AT_ONCE).stack_size(16 << 20).build();
    let pool = POOL.get_or_init(start).as_ref().at("starting the transfers")?;
    pool.install(|| items.par_iter().with_max_len(1).map(work).collect())
}

/// A client's error with its deepest cause. The parameters of URLs and the details of a store's reply are left out,
/// as they may hold signatures and tokens.
pub fn in_plain_words(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    let cause = std::iter::successors(error.source(), |cause| cause.source()).last().map(ToString::to_string);
    if let Some(cause) = cause.filter(|cause| !text.contains(cause)) {
        text = format!("{text}: {cause}");
    }
    let element = |name: &str| text.split_once(&format!("<{name}>"))?.1.split(['<', '\n']).next();
    let before_reply = text.split(['<', '\n']).next().unwrap_or(&text);
    let parts = [before_reply].into_iter().chain(element("Code")).chain(element("Message"));
    let words = parts.flat_map(str::split_whitespace).map(|word| match word.split_once('?') {
        Some((url, _)) if url.contains("://") => url,
        _ => word,
    });
    Vec::from_iter(words).join(" ").trim_end_matches(':').into()
}
