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

/// The bytes of memory and of swap that the system has free. Zero means that it did not say.
#[cfg(target_os = "linux")]
fn free_in_system() -> (u64, u64) {
    free_in(&std::fs::read_to_string("/proc/meminfo").unwrap_or_default())
}

#[cfg(not(target_os = "linux"))]
fn free_in_system() -> (u64, u64) {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    (system.available_memory(), system.free_swap())
}

/// The free memory and swap that Linux lists in `/proc/meminfo`, in bytes.
#[cfg(target_os = "linux")]
fn free_in(table: &str) -> (u64, u64) {
    let bytes = |name| number_after(name, table).map(|kibibytes| kibibytes.saturating_mul(1024));
    // Kernels before 3.14, and some that emulate Linux, do not list what is available.
    let estimate = || {
        let reclaimable = ["MemFree:", "Buffers:", "Cached:", "SReclaimable:"].map(bytes);
        reclaimable.into_iter().flatten().sum::<u64>().saturating_sub(bytes("Shmem:").unwrap_or(0))
    };
    (bytes("MemAvailable:").unwrap_or_else(estimate), bytes("SwapFree:").unwrap_or(0))
}

/// The bytes that the system, the resource limits and the control groups all allow.
pub(crate) fn available(with_swap: bool) -> u64 {
    let (memory, swap) = free_in_system();
    let free = if memory > 0 { memory } else { 2 << 30 };
    let limits = [
        Some(free + if with_swap { swap } else { 0 }),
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

#[cfg(all(test, target_os = "linux"))]
#[test]
fn free_memory_is_what_linux_lists_or_else_what_it_could_reclaim() {
    let table = "MemFree: 100 kB\nBuffers: 20 kB\nCached: 300 kB\nSwapCached: 9 kB\nSwapFree: 7 kB\nShmem: 50 kB\n";
    assert_eq!(free_in(table), (370 << 10, 7 << 10));
    assert_eq!(free_in(&format!("{table}MemAvailable:    400 kB\n")), (400 << 10, 7 << 10));
    assert_eq!(free_in(""), (0, 0));
}
