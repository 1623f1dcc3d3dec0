//! The shapes that a query may be about. An index stores none of them.
//!
//! An [`Area`] says whether a point or a rectangle is inside it. A [`Route`] becomes a [`Track`], which
//! says how far a point is from it.

mod area;
mod cells;
mod curve;
mod edge;
mod ring;
mod route;
mod track;

pub use area::Area;
pub use route::Route;
pub(crate) use track::Track;

use crate::error::{Error, Result};
use crate::geometry::{Interval, Space};
use crate::limits::{MAX_COORDINATE, MAX_VERTICES};

/// A place on the first two axes; on the globe, its longitude and its latitude.
pub(crate) type Spot = [f64; 2];

/// The places between two values on each of those axes.
pub(crate) type Rectangle = [Interval; 2];

/// How a shape goes from one vertex to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Edges {
    /// In a straight line through the coordinates. On the globe that is straight in longitude and
    /// latitude, as in GeoJSON.
    #[default]
    Straight,
    /// By the shortest way over the globe. A ring encloses the smaller of its two sides.
    Spherical,
    /// The same, but a polygon lies to the left of its rings, and so may cover most of the globe.
    Oriented,
}

/// Public data is often past a pole by a rounding error.
const PAST_A_POLE: f64 = 90.0 + 1e-9;

/// The rectangle around some lists of vertices, and their number, once they are known to be within the limits.
fn survey(lists: &[&[Spot]]) -> Result<(Rectangle, usize)> {
    let count = lists.iter().map(|list| list.len()).sum();
    if count > MAX_VERTICES {
        return Err(Error::invalid(format!(
            "it has {count} vertices; the limit is {MAX_VERTICES}"
        )));
    }
    let mut extent = [Interval::EMPTY; 2];
    for &[x, y] in lists.iter().copied().flatten() {
        if !(x.abs() <= MAX_COORDINATE && y.abs() <= MAX_COORDINATE) {
            return Err(Error::invalid(format!(
                "it has the vertex ({x:?}, {y:?}); a coordinate must be finite and at most 1e150 in magnitude"
            )));
        }
        extent = [extent[0].join(Interval::at(x)), extent[1].join(Interval::at(y))];
    }
    Ok((extent, count))
}

fn check_degrees([longitudes, latitudes]: Rectangle) -> Result<()> {
    let beyond = |side: Interval, low: f64, high: f64| {
        [side.low, side.high].into_iter().find(|end| !(low..=high).contains(end))
    };
    match (beyond(longitudes, -360.0, 540.0), beyond(latitudes, -PAST_A_POLE, PAST_A_POLE)) {
        (Some(value), _) => Err(Error::invalid(format!(
            "it has the longitude {value:?}, which is not between -360 and 540; is it projected?"
        ))),
        (_, Some(value)) => Err(Error::invalid(format!(
            "it has the latitude {value:?}, which is not between -90 and 90; give the longitude first, and then the latitude"
        ))),
        _ => Ok(()),
    }
}

/// Checks that a shape with this extent and these edges can be asked of points in a space.
fn check_space(extent: Rectangle, edges: Edges, space: &Space, dimensions: usize) -> Result<()> {
    match space {
        Space::Geographic => check_degrees(extent),
        _ if dimensions < 2 => {
            Err(Error::invalid("a shape has two dimensions, but the index has only one"))
        }
        _ if edges != Edges::Straight => {
            Err(Error::invalid("its edges are spherical, but the index is not geographic"))
        }
        _ => Ok(()),
    }
}

fn antipodal([from, to]: [Spot; 2]) -> Error {
    Error::invalid(format!(
        "it goes from ({:?}, {:?}) to the opposite side of the globe, ({:?}, {:?}), which no one way is shortest to; add a vertex between them",
        from[0], from[1], to[0], to[1]
    ))
}
