//! Lines to measure from.

use super::{Edges, Rectangle, Spot, Track, antipodal, check_degrees, check_space, curve, survey};
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::memory;

/// One or more lines, for [`Index::along`](crate::Index::along). Lengths along it run on from the end of
/// each line to the start of the next, and the gap between them counts for nothing.
///
/// It is measured from on the first two axes of an index, whatever others there are. On the globe, a step
/// of over 180 degrees of longitude and under 360 goes the short way, across the antimeridian.
#[derive(Clone)]
pub struct Route {
    segments: Vec<[Spot; 2]>,
    edges: Edges,
    extent: Rectangle,
}

impl Route {
    /// Takes some lines, each a list of `[x, y]`. A line of one vertex is that place.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no line, a line is empty, a coordinate is not finite, a spherical
    /// edge joins opposite places, or there are over [`MAX_VERTICES`](crate::limits::MAX_VERTICES); or [`Error::OutOfMemory`].
    pub fn new(lines: &[impl AsRef<[[f64; 2]]>], edges: Edges) -> Result<Self> {
        Self::of_lines(&Vec::from_iter(lines.iter().map(AsRef::as_ref)), edges)
    }

    fn of_lines(lines: &[&[Spot]], edges: Edges) -> Result<Self> {
        if lines.iter().map(|line| line.len()).min().unwrap_or(0) == 0 {
            return Err(Error::invalid("the line is empty"));
        }
        let (extent, count) = survey(lines)?;
        let mut segments = Vec::new();
        memory::reserve(&mut segments, count)?;
        for &line in lines {
            segments.extend(line.windows(2).map(|pair| [pair[0], pair[1]]));
            segments.extend((line.len() == 1).then(|| [line[0]; 2]));
        }
        if edges != Edges::Straight {
            check_degrees(extent)?;
            if let Some(&segment) = segments.iter().find(|&&segment| curve::is_antipodal(segment)) {
                return Err(antipodal(segment));
            }
        }
        Ok(Self { segments, edges, extent })
    }

    /// Checks that it can be asked of points with so many dimensions in a space. Every query does so too.
    ///
    /// # Errors
    /// As for [`Area::check`](crate::Area::check), or [`Error::Invalid`] if the space is periodic.
    pub fn check(&self, space: &Space, dimensions: usize) -> Result<()> {
        if let Space::Periodic(_) = space {
            return Err(Error::invalid(
                "distances from a line are not measured in a periodic space",
            ));
        }
        check_space(self.extent, self.edges, space, dimensions)
    }

    /// It, ready to measure from in a space that it suits.
    pub(crate) fn track(&self, space: &Space) -> Result<Track> {
        Track::new(&self.segments, (*space == Space::Geographic).then_some(self.edges))
    }
}
