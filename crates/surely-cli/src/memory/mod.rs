//! The allocator, and the memory limit.
//!
//! Large allocations are checked before they are made. The rest, and whatever the C++ solver takes, shows in the
//! resident size, which the watcher polls.

mod pool;

use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use mimalloc::MiMalloc;

use crate::failure::Status;
use crate::unfinished;
use pool::Pool;

/// Smaller allocations are not worth a shared counter.
const LARGE: usize = 1 << 16;

static LIMIT: AtomicUsize = AtomicUsize::new(usize::MAX);
static IN_USE: AtomicUsize = AtomicUsize::new(0);
static LISTENER: OnceLock<fn(usize)> = OnceLock::new();
static POOL: OnceLock<Pool> = OnceLock::new();
static WANTS_POOL: AtomicBool = AtomicBool::new(false);

struct Limited;

#[global_allocator]
static ALLOCATOR: Limited = Limited;

impl Limited {
    #[inline]
    fn allocate(size: usize, allocate: impl FnOnce() -> *mut u8) -> *mut u8 {
        if size >= LARGE {
            let wanted = IN_USE.fetch_add(size, Relaxed).saturating_add(size);
            if wanted > LIMIT.load(Relaxed) {
                report(wanted);
            }
        }
        let memory = allocate();
        if memory.is_null() {
            report(usize::MAX);
        }
        memory
    }

    #[inline]
    fn release(size: usize) {
        if size >= LARGE {
            IN_USE.fetch_sub(size, Relaxed);
        }
    }
}

/// The pool, if there is one and a block is of its kind.
#[inline]
fn pool_for(layout: Layout) -> Option<&'static Pool> {
    if Pool::suits(layout) { POOL.get() } else { None }
}

// SAFETY: a block is the pool's or mimalloc's, and goes back to where it came from.
unsafe impl GlobalAlloc for Limited {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let pooled = || pool_for(layout)?.allocate(layout.size(), false);
        Limited::allocate(layout.size(), || pooled().unwrap_or_else(|| unsafe { MiMalloc.alloc(layout) }))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let pooled = || pool_for(layout)?.allocate(layout.size(), true);
        Limited::allocate(layout.size(), || pooled().unwrap_or_else(|| unsafe { MiMalloc.alloc_zeroed(layout) }))
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let new = unsafe { Layout::from_size_align_unchecked(size, layout.align()) };
        Limited::release(layout.size());
        Limited::allocate(size, || unsafe {
            let is_pooled = pool_for(layout).is_some_and(|pool| pool.holds(memory));
            let moved = match pool_for(new).and_then(|pool| pool.allocate(size, false)) {
                Some(moved) => moved,
                None if is_pooled => MiMalloc.alloc(new),
                None => return MiMalloc.realloc(memory, layout, size),
            };
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(memory, size.min(layout.size()));
                free(memory, layout);
            }
            moved
        })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        Limited::release(layout.size());
        unsafe { free(memory, layout) }
    }
}

/// # Safety
///
/// As for [`GlobalAlloc::dealloc`].
#[inline]
unsafe fn free(memory: *mut u8, layout: Layout) {
    if !pool_for(layout).is_some_and(|pool| pool.free(memory, layout.size())) {
        unsafe { MiMalloc.dealloc(memory, layout) }
    }
}

/// Says that the process ends with its one command, so that freed memory need not go back to the system.
pub(crate) fn expect_short_life() {
    // A pool takes its addresses at once, so there must be enough of those.
    let limits = status_file("/proc/self/limits").unwrap_or_default();
    let addresses = limits.split_once("Max address space").and_then(|(_, rest)| rest.split_whitespace().next());
    WANTS_POOL.store(addresses == Some("unlimited"), Relaxed);
}

/// Sets the limit: the one given, or else a little less than what the system has to give.
pub fn set_limit(given: Option<usize>) {
    LIMIT.store(given.or_else(|| available().map(|bytes| bytes / 20 * 19)).unwrap_or(usize::MAX), Relaxed);
    // What lies idle in the pool is resident too, so it gets only a small part of the limit.
    if let Some(pool) = WANTS_POOL.swap(false, Relaxed).then(|| Pool::new(LIMIT.load(Relaxed) / 8)).flatten() {
        POOL.get_or_init(|| pool);
    }
}

/// For a process that must not exit: sets the limit, and has the allocator tell a listener of each total beyond it.
/// The first listener stays for good.
pub fn report_beyond(limit: usize, listener: fn(usize)) {
    LISTENER.get_or_init(|| listener);
    LIMIT.store(limit, Relaxed);
}

/// The bytes in large allocations.
pub fn in_use() -> usize {
    IN_USE.load(Relaxed)
}

/// The bytes that the system has to give, if it says.
pub fn available() -> Option<usize> {
    let swap = || reported_size("/proc/meminfo", "SwapFree:").unwrap_or(0);
    let free = reported_size("/proc/meminfo", "MemAvailable:").map(|free| free + swap());
    let group = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"].into_iter();
    let group = group.filter_map(|file| status_file(file)?.trim().parse::<usize>().ok());
    group.map(|most| most.saturating_sub(resident().unwrap_or(0))).chain(free).min()
}

/// The bytes that the process holds, if the system says. Mapped files do not count: it can take them back.
pub fn resident() -> Option<usize> {
    reported_size("/proc/self/status", "RssAnon:")
}

/// Only Linux has them.
fn status_file(file: &str) -> Option<String> {
    if cfg!(target_os = "linux") { std::fs::read_to_string(file).ok() } else { None }
}

/// A size in one of Linux's status files, in bytes.
fn reported_size(file: &str, name: &str) -> Option<usize> {
    let text = status_file(file)?;
    Some(text.split_once(name)?.1.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}

/// Exits if the process holds more than the limit.
pub fn check() {
    if resident().is_some_and(|resident| resident > LIMIT.load(Relaxed)) {
        exceeded();
    }
}

#[cold]
fn report(wanted: usize) {
    match LISTENER.get() {
        Some(listener) => listener(wanted),
        None => exceeded(),
    }
}

#[cold]
fn exceeded() -> ! {
    static REPORTED: AtomicBool = AtomicBool::new(false);
    if REPORTED.swap(true, Relaxed) {
        loop {
            std::thread::sleep(std::time::Duration::from_secs(1));
        }
    }
    let megabytes = LIMIT.load(Relaxed) as f64 / 1e6;
    let _ = writeln!(
        std::io::stderr(),
        "error: out of memory: the work needs more than the memory limit of {megabytes:.0} MB, or than the system gives\n\
         hint: raise --memory-limit, select fewer columns or rows, or leave the work to a database with --engine"
    );
    unfinished::remove_all();
    std::process::exit(Status::Undecided as i32)
}
