//! Polygons with holes, and which places they hold.

use std::sync::Arc;

use super::cells::Cells;
use super::edge::Edge;
use super::{Edges, Rectangle, Spot, check_degrees, check_space, ring, survey};
use crate::error::{Error, Result};
use crate::geometry::{Interval, Space, SpaceKind, Verdict};
use crate::memory;

/// What may be added to a stored longitude to bring it among those of a shape.
const TURNS: [f64; 5] = [0.0, -360.0, 360.0, -720.0, 720.0];

/// One or more polygons, ready to be asked about with [`Index::inside`](crate::Index::inside) or
/// [`Expr::inside`](crate::Expr::inside). It is cheap to clone.
///
/// A point is inside if it lies on a ring of any polygon, or if a ray from it crosses that polygon's rings
/// an odd number of times. So edges count, polygons may overlap, and where a ring crosses itself the parts
/// that it goes round twice are outside. Straight edges are judged exactly.
///
/// It concerns the first two axes of an index, whatever others there are. On the globe those are longitude
/// and latitude, and longitudes that are 360 degrees apart are the same.
///
/// ```
/// use nearfile::{Area, Builder, Edges, Index};
///
/// let index = Index::from_bytes(Builder::new(2).points(&[1.0, 1.0, 2.0, 2.0, 3.0, 3.0]).to_bytes()?)?;
/// let triangle = [[0.0, 0.0], [4.0, 0.0], [0.0, 4.0], [0.0, 0.0]];
/// let area = Area::new(&[[triangle]], Edges::Straight)?;
/// assert_eq!(index.inside(&area).count()?, 2);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone)]
pub struct Area(Arc<Polygons>);

struct Polygons {
    cells: Cells,
    edges: Edges,
    /// Whether it has the south pole and the north. A pole has every longitude, but on the map it may have only a few.
    holds_pole: [bool; 2],
}

fn check_ring(ring: &[Spot]) -> Result<()> {
    let problem = match ring {
        [] => "it has an empty ring".to_owned(),
        [[x, y], .., [last_x, last_y]] if [x, y] != [last_x, last_y] => format!(
            "a ring is not closed: it starts at ({x:?}, {y:?}) and ends at ({last_x:?}, {last_y:?})"
        ),
        [_, _, _, _, ..] => return Ok(()),
        _ => "a ring has fewer than three corners".to_owned(),
    };
    Err(Error::invalid(problem))
}

impl Area {
    /// Prepares some polygons. Each is its outer ring and then any holes, and each ring is a list of
    /// `[x, y]` that ends where it starts. Rings may run either way, unless the edges are
    /// [`Edges::Oriented`].
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no polygon, a polygon or a ring is empty, a ring is not closed, a
    /// coordinate is not finite, or there are over [`MAX_VERTICES`](crate::limits::MAX_VERTICES); or [`Error::OutOfMemory`].
    pub fn new<P, R>(polygons: &[P], edges: Edges) -> Result<Self>
    where
        P: AsRef<[R]>,
        R: AsRef<[[f64; 2]]>,
    {
        let rings = |polygon: &P| polygon.as_ref().len();
        if polygons.iter().map(rings).min().unwrap_or(0) == 0 {
            return Err(Error::invalid("the polygon is empty"));
        }
        let polygons = polygons.iter().map(|rings| rings.as_ref().iter().map(R::as_ref).collect());
        Self::of_rings(&Vec::from_iter(polygons), edges)
    }

    fn of_rings(polygons: &[Vec<&[Spot]>], rule: Edges) -> Result<Self> {
        let rings = polygons.concat();
        let (mut extent, count) = survey(&rings)?;
        rings.into_iter().try_for_each(check_ring)?;
        let (mut edges, mut holds_top) = (Vec::new(), vec![false; polygons.len()]);
        memory::reserve(&mut edges, count)?;
        let numbered = (0..).zip(polygons);
        if rule == Edges::Straight {
            for (polygon, rings) in numbered {
                let pairs = rings.iter().flat_map(|ring| ring.windows(2));
                edges.extend(pairs.map(|pair| Edge::straight(pair[0], pair[1], polygon)));
            }
        } else {
            check_degrees(extent)?;
            extent = [Interval::EMPTY; 2];
            for (polygon, rings) in numbered {
                let mut poles = [false; 2];
                for (number, vertices) in rings.iter().enumerate() {
                    let [south, north] =
                        ring::add(vertices, (polygon, number > 0), rule, &mut edges)?;
                    poles = [poles[0] != south, poles[1] != north];
                }
                for (_, latitude) in poles.into_iter().zip([-90.0, 90.0]).filter(|pole| pole.0) {
                    extent = [
                        Interval { low: -180.0, high: 180.0 },
                        extent[1].join(Interval::at(latitude)),
                    ];
                }
                holds_top[polygon as usize] = poles[1];
            }
            for Edge { ends: [[low, _], [high, _]], heights, .. } in edges.iter().copied() {
                extent = [extent[0].join(Interval { low, high }), extent[1].join(heights)];
            }
            // The map has the antimeridian on its left side alone.
            extent[0] = Interval {
                low: extent[0].low.max(-180.0),
                high: extent[0].high.min(180_f64.next_down()),
            };
        }
        let touches =
            |pole: f64| edges.iter().any(|edge| edge.ends.iter().any(|end| end[1] / pole >= 1.0));
        let touched = [touches(-90.0), touches(90.0)];
        let cells = Cells::new(edges, &holds_top, extent)?;
        let holds_pole =
            [touched[0] || cells.holds([0.0, -90.0]), touched[1] || cells.holds([0.0, 90.0])];
        Ok(Self(Arc::new(Polygons { cells, edges: rule, holds_pole })))
    }

    /// Checks that it can be asked of points with so many dimensions in a space. Every query does so too.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is only one dimension, if its edges are spherical and the space is not
    /// geographic, or if the space is and its coordinates are not degrees.
    pub fn check(&self, space: &Space, dimensions: usize) -> Result<()> {
        match (self.0.edges, space) {
            (Edges::Spherical | Edges::Oriented, Space::Geographic) => Ok(()),
            (edges, _) => check_space(self.extent(), edges, space, dimensions),
        }
    }

    /// A rectangle that holds it.
    pub(crate) fn extent(&self) -> Rectangle {
        self.0.cells.extent
    }

    #[inline]
    pub(crate) fn holds(&self, [x, y]: Spot, space: SpaceKind) -> bool {
        let cells = &self.0.cells;
        match space == SpaceKind::Geographic {
            true if y.abs() == 90.0 => self.0.holds_pole[usize::from(y > 0.0)],
            true => TURNS.iter().any(|turn| cells.holds([x + turn, y])),
            false => cells.holds([x, y]),
        }
    }

    /// Where the places of a rectangle stand.
    pub(crate) fn judge(&self, [across, up]: Rectangle, space: SpaceKind) -> Verdict {
        let cells = &self.0.cells;
        if space != SpaceKind::Geographic {
            return cells.judge([across, up]);
        }
        let turned = |turn: &f64| Interval { low: across.low + turn, high: across.high + turn };
        let sides = TURNS.iter().map(turned).filter(|side| side.meets(cells.extent[0]));
        let [south, north] = self.0.holds_pole;
        let has_pole = south && up.low == -90.0 || north && up.high == 90.0;
        let least = if has_pole { Verdict::Crossing } else { Verdict::Outside };
        sides.map(|side| cells.judge([side, up])).fold(least, Verdict::max)
    }
}
