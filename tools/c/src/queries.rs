//! The queries. Each takes the number of dimensions, so that a file of another cannot make it read
//! past the caller's point.

use engine::{Error, Index, Neighbor};

use crate::Handle;
use crate::status::{Failure, Output, Result, Status, guard, input};

/// # Safety
/// As for [`input`], of an index and of `count` points.
unsafe fn ask<'a>(
    index: *const Handle,
    points: *const f64,
    count: usize,
    dimensions: usize,
) -> Result<(&'a Index, &'a [f64])> {
    // SAFETY: the caller vouches for both.
    let (index, points) = unsafe {
        (
            &input(index, 1, "index")?[0].0,
            input(points, count.saturating_mul(dimensions), "the point")?,
        )
    };
    if dimensions != index.dimensions() {
        return Err(crate::invalid(format!(
            "the query has {dimensions} coordinates, but the index has {}",
            index.dimensions()
        )));
    }
    Ok((index, points))
}

/// The caller's buffers for neighbours.
struct Room {
    ids: Output<u64>,
    distances: Output<f64>,
    capacity: usize,
}

fn fits(needed: usize, capacity: usize) -> Result<()> {
    let problem = || format!("the answer has {needed} points, but there is room for {capacity}");
    if needed <= capacity { Ok(()) } else { Err(Failure(Status::NearfileTooSmall, problem())) }
}

impl Room {
    /// # Safety
    /// As for [`Output::new`], of both buffers.
    unsafe fn new(ids: *mut u64, distances: *mut f64, capacity: usize) -> Result<Self> {
        // SAFETY: the caller vouches for both.
        let (ids, distances) = unsafe {
            (Output::new(ids, capacity, "ids")?, Output::new(distances, capacity, "distances")?)
        };
        Ok(Self { ids, distances, capacity })
    }

    fn take(
        &self,
        found: &Output<usize>,
        answer: std::result::Result<Vec<Neighbor>, Error>,
    ) -> Result<()> {
        let answer = answer?;
        found.fill([answer.len()]);
        self.ids.fill(answer.iter().map(|neighbor| neighbor.id));
        self.distances.fill(answer.iter().map(|neighbor| neighbor.distance));
        fits(answer.len(), self.capacity)
    }
}

/// Finds the nearest point. `*found` is 1, or 0 if the index is empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_nearest(
    index: *const Handle,
    point: *const f64,
    dimensions: usize,
    id: *mut u64,
    distance: *mut f64,
    found: *mut usize,
) -> Status {
    // SAFETY: the pointers are as the header asks.
    unsafe { nearfile_knn(index, point, dimensions, 1, id, distance, found) }
}

/// Finds the `k` nearest points, by distance and then id, into buffers with room for `k`. `*found`
/// is less than `k` only if the index has fewer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_knn(
    index: *const Handle,
    point: *const f64,
    dimensions: usize,
    k: usize,
    ids: *mut u64,
    distances: *mut f64,
    found: *mut usize,
) -> Status {
    // SAFETY: the pointers are as the header asks.
    guard(|| unsafe {
        let (index, point) = ask(index, point, 1, dimensions)?;
        Room::new(ids, distances, k)?.take(&Output::new(found, 1, "found")?, index.knn(point, k))
    })
}

/// Finds the points at most `radius` away, nearest first. `*found` is their number. If that is over
/// `capacity`, the buffers hold the nearest and the status is `NEARFILE_TOO_SMALL`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_within(
    index: *const Handle,
    point: *const f64,
    dimensions: usize,
    radius: f64,
    ids: *mut u64,
    distances: *mut f64,
    capacity: usize,
    found: *mut usize,
) -> Status {
    // SAFETY: the pointers are as the header asks.
    guard(|| unsafe {
        let (index, point) = ask(index, point, 1, dimensions)?;
        Room::new(ids, distances, capacity)?
            .take(&Output::new(found, 1, "found")?, index.within(point, radius))
    })
}

/// Finds the points in a box, its faces included, in order of id. `*found` and `capacity` are as
/// for `nearfile_within`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_in_box(
    index: *const Handle,
    min: *const f64,
    max: *const f64,
    dimensions: usize,
    ids: *mut u64,
    capacity: usize,
    found: *mut usize,
) -> Status {
    // SAFETY: the pointers are as the header asks.
    guard(|| unsafe {
        let ((index, min), max) = (ask(index, min, 1, dimensions)?, input(max, dimensions, "max")?);
        let (ids, found) = (Output::new(ids, capacity, "ids")?, Output::new(found, 1, "found")?);
        let points = index.in_box(min, max).run()?;
        found.fill([points.len()]);
        ids.fill(points.iter().map(engine::Point::id));
        fits(points.len(), capacity)
    })
}

/// For each of `count` points, finds at most `k` neighbours that are at most `radius` away, on every
/// core. `SIZE_MAX` and `INFINITY` lift those limits.
///
/// Point `i` has the entries from `offsets[i]` to `offsets[i + 1]`, so `offsets` needs room for
/// `count + 1`. If the last is over `capacity`, the status is `NEARFILE_TOO_SMALL`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_batch(
    index: *const Handle,
    points: *const f64,
    count: usize,
    dimensions: usize,
    k: usize,
    radius: f64,
    offsets: *mut usize,
    ids: *mut u64,
    distances: *mut f64,
    capacity: usize,
) -> Status {
    // SAFETY: the pointers are as the header asks.
    guard(|| unsafe {
        let (index, points) = ask(index, points, count, dimensions)?;
        let (offsets, room) =
            (Output::new(offsets, count + 1, "offsets")?, Room::new(ids, distances, capacity)?);
        let answers = crate::threads::run(|| index.batch(points).k(k).within(radius).run())?;
        offsets.fill(answers.offsets().iter().copied());
        room.ids.fill(answers.ids().iter().copied());
        room.distances.fill(answers.distances().iter().copied());
        fits(answers.ids().len(), capacity)
    })
}
