//! Long work: off the interpreter's thread, stoppable by Ctrl-C, and safe across `fork`.
//!
//! `rayon`'s global pool is never used, since a forked child would wait for ever on threads that it
//! does not have. Pools are made on demand, lent to one call at a time, and forgotten by a child.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::Result;

const POLL: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 1024;
const MOST_IDLE_POOLS: usize = 8;

/// The process that made them, and the idle pools. It is locked only while attached to the
/// interpreter, so never at the moment of a `fork`.
static POOLS: Mutex<(u32, Vec<ThreadPool>)> = Mutex::new((0, Vec::new()));

fn with_pools<R>(_: Python<'_>, work: impl FnOnce(&mut Vec<ThreadPool>) -> R) -> R {
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if pools.0 != std::process::id() {
        std::mem::forget(std::mem::replace(&mut *pools, (std::process::id(), Vec::new())));
    }
    work(&mut pools.1)
}

/// Lets work end early once the user has interrupted it.
#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// Unwinds, quietly, if so. The library cleans up as it does after an error.
    pub fn check(&self) {
        if self.0.load(Relaxed) {
            resume_unwind(Box::new(()));
        }
    }
}

/// Runs `work` on so many threads, or one for each core if 0, while this one attends to signals.
pub fn run<R: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce(&Stop) -> Result<R> + Send,
) -> Result<R> {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = if threads == 0 { cores() } else { threads.min(MOST_THREADS) };
    let idle = with_pools(py, |pools| {
        pools
            .iter()
            .position(|pool| pool.current_num_threads() == threads)
            .map(|at| pools.remove(at))
    });
    let pool = idle.map_or_else(|| ThreadPoolBuilder::new().num_threads(threads).build(), Ok);
    let pool = pool.map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    let (stop, (sender, mut receiver), mut interruption) = (Stop::default(), mpsc::channel(), None);
    let outcome = pool.in_place_scope(|scope| {
        let stop = &stop;
        scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(stop))))));
        loop {
            let receiver = &mut receiver;
            if let Ok(outcome) = py.detach(move || receiver.recv_timeout(POLL)) {
                return outcome;
            }
            if let Err(error) = py.check_signals() {
                stop.0.store(true, Relaxed);
                interruption = Some(error);
            }
        }
    });
    with_pools(py, |pools| pools.extend((pools.len() < MOST_IDLE_POOLS).then_some(pool)));
    match (interruption, outcome) {
        (Some(error), _) => Err(error.into()),
        (_, Ok(result)) => result,
        (_, Err(_)) => {
            Err(PyRuntimeError::new_err("nearfile failed unexpectedly; this is a bug").into())
        }
    }
}

/// Makes the calling thread a pool of its own, and says whether it is one. `rayon` never frees such a
/// pool, so only the first few threads become one.
fn is_own_pool() -> bool {
    const MOST: usize = 64;
    static MADE: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static IS_POOL: OnceCell<bool> = const { OnceCell::new() });
    let make = || ThreadPoolBuilder::new().num_threads(1).use_current_thread().build();
    let made = || MADE.fetch_add(1, Relaxed) < MOST && make().map(std::mem::forget).is_ok();
    IS_POOL.with(|flag| *flag.get_or_init(made))
}

/// As [`run`], but work that `is_brief` stays on this thread, since waking another would take longer.
pub fn run_unless<R: Send>(
    is_brief: bool,
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce(&Stop) -> Result<R> + Send,
) -> Result<R> {
    match is_brief && is_own_pool() {
        true => py.detach(|| work(&Stop::default())),
        false => run(py, threads, work),
    }
}
