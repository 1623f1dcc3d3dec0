//! How much memory this process may still take, and growing within that.
//!
//! Asking the allocator is not enough. A system that overcommits grants a request that it cannot
//! meet, and then kills the process. So whatever grows with an answer grows by way of [`reserve`].

#[cfg(target_os = "linux")]
mod cgroup;
pub(crate) mod huge;

use crate::error::{Error, Result};

/// So little is taken without asking the system, which would cost more than taking it.
pub(crate) const SURELY_AVAILABLE: u64 = 32 << 20;

/// What is left of the limits on address space and on data, as `ulimit -v` and `-d` set them.
#[cfg(all(unix, not(target_os = "openbsd")))]
fn left_of_resource_limits() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    let left = |(resource, field): (Resource, &str)| {
        let limit = getrlimit(resource).current?;
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        Some(limit.saturating_sub(1024 * number_after(field, &status).unwrap_or(0)))
    };
    [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")].into_iter().filter_map(left).min()
}

/// The second word of the line whose first word is `name`.
#[cfg(unix)]
fn number_after(name: &str, table: &str) -> Option<u64> {
    table.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        words.next().filter(|&word| word == name).and(words.next())?.parse().ok()
    })
}

/// The bytes that the system, the resource limits and the control groups all allow.
pub(crate) fn available(with_swap: bool) -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    // Zero means that the system did not say.
    let free = Some(system.available_memory()).filter(|&bytes| bytes > 0).unwrap_or(2 << 30);
    let limits = [
        Some(free + if with_swap { system.free_swap() } else { 0 }),
        #[cfg(all(unix, not(target_os = "openbsd")))]
        left_of_resource_limits(),
        #[cfg(target_os = "linux")]
        cgroup::left(&|path| std::fs::read_to_string(path).ok()),
    ];
    limits.into_iter().flatten().min().unwrap_or(free)
}

/// Checks that `count` more values of `size` bytes would fit, and leave a little for other work.
///
/// # Errors
/// [`Error::OutOfMemory`] if not.
pub fn check(count: usize, size: usize) -> Result<()> {
    let needed = (count as u64).saturating_mul(size as u64);
    if needed <= SURELY_AVAILABLE || needed.saturating_add(SURELY_AVAILABLE) <= available(true) {
        return Ok(());
    }
    Err(Error::OutOfMemory { needed })
}

/// Makes room in a vector for `additional` more values.
///
/// # Errors
/// [`Error::OutOfMemory`] if there is none.
#[inline(always)]
pub fn reserve<T>(values: &mut Vec<T>, additional: usize) -> Result<()> {
    if values.capacity() - values.len() >= additional { Ok(()) } else { grow(values, additional) }
}

/// Doubles the room or, near the end of memory, adds an eighth.
#[inline(never)]
fn grow<T>(values: &mut Vec<T>, additional: usize) -> Result<()> {
    let length = values.len();
    for more in [additional.max(length), additional.max(length / 8)] {
        if check(more, size_of::<T>()).is_ok() && values.try_reserve_exact(more).is_ok() {
            return Ok(());
        }
    }
    let count = length.saturating_add(additional) as u64;
    Err(Error::OutOfMemory { needed: count.saturating_mul(size_of::<T>() as u64) })
}

/// Collects values whose number is known.
///
/// # Errors
/// [`Error::OutOfMemory`] if they do not fit.
pub fn collect<T>(values: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    reserve(&mut all, values.len())?;
    all.extend(values);
    Ok(all)
}
