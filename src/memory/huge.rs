//! Large buffers on huge pages, which are far quicker to fault in and to reach at random.

use zerocopy::FromZeros;

const HUGE_PAGE: usize = 2 << 20;

/// `count` zeros, or `None` if they do not fit in memory.
pub(crate) fn zeros<T: FromZeros>(count: usize) -> Option<Vec<T>> {
    let mut values = T::new_vec_zeroed(count).ok()?;
    advise(&mut values);
    Some(values)
}

/// An empty vector with room for `count` values, if there is that much.
pub(crate) fn room<T>(count: usize) -> Vec<T> {
    let mut values = Vec::new();
    if values.try_reserve_exact(count).is_ok() {
        advise(values.spare_capacity_mut());
    }
    values
}

/// Advice changes no value, so a refusal is ignored.
pub(crate) fn advise<T>(values: &mut [T]) {
    let start = values.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let length = size_of_val(values).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        #[cfg(target_os = "linux")]
        #[allow(unsafe_code)]
        // SAFETY: the range lies within `values`, and this advice leaves its contents alone.
        unsafe {
            libc::madvise(start.wrapping_add(skip).cast(), length, libc::MADV_HUGEPAGE);
        }
    }
}
