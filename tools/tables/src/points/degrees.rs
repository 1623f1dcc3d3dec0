//! Degrees that are measured as plain numbers, or against coordinates that cannot be degrees.

use nearfile::{Crs, CrsKind, Index, Space};

use super::layout::Layout;
use super::{Expect, Purpose};
use crate::error::{Result, bail};
use crate::names;
use crate::remedy::{Remedy, Wording};

/// No plan or grid whose points all lie farther out than this is asked about places as near its origin as degrees are.
const FAR: f64 = 1000.0;

pub fn are_degrees([x, y]: [f64; 2]) -> bool {
    (-180.0..=360.0).contains(&x) && (-90.0..=90.0).contains(&y)
}

/// How the coordinates of a flat index compare with degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Magnitude {
    /// They could all be degrees.
    Degrees,
    /// Some cannot.
    Larger,
    /// None comes near, or they are named as eastings and some cannot.
    Far,
}

impl Magnitude {
    /// It is `None` for an index that is empty, or that says what its coordinates are.
    pub(super) fn of(index: &Index) -> Result<Option<Self>> {
        let schema = index.schema()?;
        let is_plain = schema.space == Space::Flat
            && matches!(schema.axes.len(), 2 | 3)
            && index.crs()?.is_none_or(|crs| crs.kind == CrsKind::Unknown);
        let bounds = if is_plain { index.bounds()? } else { None };
        let Some(&[x, y, ..]) = bounds.as_deref() else { return Ok(None) };
        let is_far = |(least, greatest): (f64, f64)| least > FAR || greatest < -FAR;
        Ok(Some(if are_degrees([x.0, y.0]) && are_degrees([x.1, y.1]) {
            Self::Degrees
        } else if is_far(x) || is_far(y) || names::position(&schema.axes, "easting").is_some() {
            Self::Far
        } else {
            Self::Larger
        }))
    }
}

/// What follows if the coordinates that are watched are all within the range of degrees.
enum Verdict {
    Refusal(String),
    /// A note, and whether any such numbers are likely to be degrees, and not only those that lie as places do.
    Note(String, bool),
}

/// Watches flat coordinates for as long as they could be degrees.
pub struct Degrees {
    /// The least and the greatest on the first two axes.
    extent: Option<[[f64; 2]; 2]>,
    dimensions: usize,
    verdict: Verdict,
}

impl Verdict {
    fn in_projection(crs: &Crs, wording: Wording) -> Self {
        let convert = wording.of(Remedy::Convert);
        let note = format!(
            "its coordinates look like degrees, but are taken to be in {crs}; if they are degrees, {convert}"
        );
        Self::Note(note, true)
    }

    /// For places that are asked of an index. `are_said` is whether their names or their format say that they are
    /// degrees.
    fn of_questions(are_said: bool, expect: &Expect, wording: Wording) -> Option<Self> {
        if let Some(crs) = expect.crs.as_ref().filter(|crs| crs.kind == CrsKind::Projected) {
            return Some(Self::in_projection(crs, wording));
        }
        let (axes, setting) = (names::list(&expect.axes), wording.of(Remedy::IndexCrs));
        let problem = format!(
            "but the index's {axes} cannot be degrees, and it states no reference system; \
             name that with {setting} where it is built, and bring both into one system"
        );
        match (expect.magnitude?, are_said) {
            (Magnitude::Far, true) => {
                Some(Self::Refusal(format!("it has longitudes and latitudes, {problem}")))
            }
            (Magnitude::Far, false) | (Magnitude::Larger, true) => {
                Some(Self::Note(format!("its coordinates look like degrees, {problem}"), true))
            }
            _ => None,
        }
    }
}

impl Degrees {
    fn new(dimensions: usize, verdict: Verdict) -> Self {
        Self { extent: Some([[f64::INFINITY, f64::NEG_INFINITY]; 2]), dimensions, verdict }
    }

    /// For the points of a table, unless it would not matter.
    pub(super) fn of_points(layout: &Layout, expect: &Expect, wording: Wording) -> Option<Self> {
        let dimensions = layout.axes.len();
        if layout.geographic || !matches!(dimensions, 2 | 3) {
            return None;
        }
        let is_new = expect.purpose == Purpose::Store && expect.axes.is_empty();
        let verdict = match &layout.crs {
            Some(crs) if crs.kind == CrsKind::Projected => {
                layout.is_crs_given.then(|| Verdict::in_projection(crs, wording))?
            }
            None if is_new && expect.geographic.is_none() => Verdict::Note(
                format!(
                    "its coordinates look like degrees, but are measured as flat numbers; if they are longitude and then latitude, {} measures in metres",
                    wording.of(Remedy::GeoSpace)
                ),
                layout.has_geometry(),
            ),
            _ => Verdict::of_questions(layout.says_degrees, expect, wording)?,
        };
        Some(Self::new(dimensions, verdict))
    }

    /// For the vertices of shapes, which may be `said` to be degrees.
    pub(crate) fn of_vertices(are_said: bool, expect: &Expect, wording: Wording) -> Option<Self> {
        Some(Self::new(2, Verdict::of_questions(are_said, expect, wording)?))
    }

    /// Takes in some points, one after another.
    pub(crate) fn see(&mut self, coordinates: &[f64]) {
        self.extent = self.extent.and_then(|extent| {
            coordinates.chunks_exact(self.dimensions).try_fold(extent, |extent, point| {
                let widen = |axis: usize| {
                    [extent[axis][0].min(point[axis]), extent[axis][1].max(point[axis])]
                };
                are_degrees([point[0], point[1]]).then(|| [widen(0), widen(1)])
            })
        });
    }

    fn seen(&self) -> Option<[[f64; 2]; 2]> {
        self.extent.filter(|[x, _]| x[0] <= x[1])
    }

    /// Refuses the points so far, if they are degrees and those of the index cannot be.
    pub(crate) fn check(&self) -> Result<()> {
        match (&self.verdict, self.seen()) {
            (Verdict::Refusal(problem), Some(_)) => bail!("{problem}"),
            _ => Ok(()),
        }
    }

    /// Plain data is often as small as degrees are, but it lies about the origin, or is whole numbers.
    pub(crate) fn note(&self) -> Option<String> {
        let Verdict::Note(note, is_likely) = &self.verdict else { return None };
        let [[west, east], [south, north]] = self.seen()?;
        let gap = west.max(-east).max(south).max(-north);
        let is_world = west < -90.0 && east > 90.0;
        let is_fine = [west, east, south, north].iter().any(|value| value.fract() != 0.0);
        let is_placed = is_fine && (is_world || gap > 5.0);
        (is_placed || *is_likely && (east - west).max(north - south).max(gap) > 1.0)
            .then(|| note.clone())
    }
}
