//! The threads that builds and batches run on.
//!
//! `rayon`'s global pool is never used, since the child of a `fork` would wait for ever on threads that it does not
//! have. A child forgets this pool, and makes its own. No lock is involved, since a child could find one held.

use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::status::{Failure, Result, Status};

/// Null, or a pool that is never freed.
static POOL: AtomicPtr<ThreadPool> = AtomicPtr::new(null_mut());

#[cfg_attr(not(unix), expect(dead_code))]
extern "C" fn forget() {
    POOL.store(null_mut(), Release);
}

fn make_pool() -> Result<*mut ThreadPool> {
    #[cfg(unix)]
    // SAFETY: the handler only stores to an atomic, which is allowed in the child of a `fork`.
    if unsafe { libc::pthread_atfork(None, None, Some(forget)) } != 0 {
        return Err(Failure(
            Status::NearfileOutOfMemory,
            "there is no memory to prepare for a fork".into(),
        ));
    }
    let pool = ThreadPoolBuilder::new().build();
    let pool = pool
        .map_err(|error| Failure(Status::NearfileIo, format!("cannot start threads: {error}")))?;
    let made = Box::into_raw(Box::new(pool));
    Ok(POOL.compare_exchange(null_mut(), made, AcqRel, Acquire).map_or_else(
        |earlier| {
            // SAFETY: another thread's pool was first, so no one else has seen this one.
            drop(unsafe { Box::from_raw(made) });
            earlier
        },
        |_| made,
    ))
}

/// Runs some work on this process's pool.
pub fn run<R: Send>(work: impl FnOnce() -> engine::Result<R> + Send) -> Result<R> {
    let pool =
        Some(POOL.load(Acquire)).filter(|pool| !pool.is_null()).map_or_else(make_pool, Ok)?;
    // SAFETY: it is not null, so it leads to a pool that is never freed.
    Ok(unsafe { &*pool }.install(work)?)
}
