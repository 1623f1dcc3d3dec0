//! The public face of an index: opening it, and the queries it answers.

mod along;
mod boxed;
mod conditions;
mod exact_sum;
mod explain;
mod info;
mod meaning;
mod nearest_first;
mod node;
mod page;
mod point;
mod prepared;
mod query;
mod remote;
mod selection;
mod settings;
mod stats;
mod tracker;
mod verify;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub use along::{AlongQuery, Passed};
pub use boxed::BoxQuery;
pub(crate) use conditions::{Conditions, filter_methods};
pub use explain::{Explanation, Visit};
pub use info::{Info, SectionInfo};
pub use nearest_first::NearestFirst;
pub use node::{Node, Shape};
pub use page::PageInfo;
pub use point::Point;
pub(crate) use prepared::Prepared;
pub use query::Query;
pub use selection::Selection;
pub(crate) use settings::{Settings, settings_methods};
pub(crate) use stats::Summands;
pub use stats::{ColumnStats, Stats};
pub use tracker::Tracker;
pub use verify::Verification;

use self::boxed::Region;
use crate::error::{Error, Result};
use crate::filter::{Expr, Filter};
use crate::format::ids::Ids;
use crate::format::schema::read_id_name;
use crate::format::{Access, Bytes, Header, Reading, Schema};
use crate::geometry::{Crs, Edge, Kernel};
use crate::search::collect::Neighbor;
use crate::search::{Part, Wanted, slot};
use crate::shape::Area;
use crate::trees::Segment;

/// An open index: one file, or a snapshot of a [`Collection`](crate::Collection). It is cheap to
/// clone, and any number of threads may query it at once.
///
/// Each page is checked against its checksum the first time a query reads it. So every query can
/// fail, and on a damaged file it either gives the right answer or an error.
///
/// ```
/// use nearfile::{Builder, Index};
///
/// let points = [0.0, 0.0, 3.0, 4.0, 6.0, 8.0];
/// let index = Index::from_bytes(Builder::new(2).points(&points).to_bytes()?)?;
///
/// let nearest = index.knn(&[6.0, 8.0], 2)?;
/// assert_eq!((nearest[1].id, nearest[1].distance), (1, 5.0));
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone)]
pub struct Index {
    /// Never empty, and all of one schema.
    pub(crate) parts: Arc<[Part]>,
    pub(crate) kernel: Kernel,
    pub(crate) edge: Edge,
}

/// The points of several indexes, which have one schema and no id in common, as one index. They are
/// searched in the order given.
///
/// # Errors
/// [`Error::Invalid`] if there are none, too many, or their schemas differ.
pub fn union(indexes: &[Index]) -> Result<Index> {
    let parts: Vec<Part> = indexes.iter().flat_map(|index| index.parts.iter().cloned()).collect();
    if !(1..=usize::from(u16::MAX)).contains(&parts.len()) {
        return Err(Error::invalid("from 1 to 65,535 files can be searched as one"));
    }
    for index in indexes {
        let (first, schema) = (indexes[0].schema()?, index.schema()?);
        if (&first.space, first.scalar, &first.axes, &first.columns)
            != (&schema.space, schema.scalar, &schema.axes, &schema.columns)
        {
            return Err(Error::invalid("indexes of different schemas cannot be searched as one"));
        }
        indexes[0].check_crs(index.crs()?)?;
    }
    Ok(Index::of_parts(&parts))
}

impl Index {
    /// Maps a file. This reads its header and nothing else, whatever its size.
    ///
    /// The index keeps its answers if the file is later replaced or removed, as nearfile's own
    /// writers do it. No mapping survives another program *truncating or rewriting the file in
    /// place*: the process may be killed by the system. Where that can happen, read the file into
    /// memory and use [`Index::from_bytes`].
    ///
    /// # Errors
    /// [`Io`](crate::Error::Io), [`NotAnIndex`](crate::Error::NotAnIndex),
    /// [`NewerVersion`](crate::Error::NewerVersion), [`Truncated`](crate::Error::Truncated), or
    /// [`Damaged`](crate::Error::Damaged) if the header is.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::over(Bytes::map(path.as_ref())?)
    }

    /// Reads an index from bytes in memory, such as a `Vec<u8>` or `include_bytes!`. They are not
    /// copied and need no alignment.
    ///
    /// # Errors
    /// As for [`Index::open`].
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::over(Bytes::Held(Box::new(bytes)))
    }

    pub(crate) fn over(bytes: Bytes) -> Result<Self> {
        Ok(Self::of_parts(&[Part::new(bytes)?]))
    }

    pub(crate) fn of_parts(parts: &[Part]) -> Self {
        Self { parts: parts.into(), kernel: Kernel::default(), edge: Edge::Distance }
    }

    /// The same index, comparing squared distances with squared radii as SciPy does, and leaving
    /// out the edge if `is_strict`. This serves the Python package, and is no part of the API.
    #[doc(hidden)]
    #[must_use]
    pub fn with_squared_edge(&self, is_strict: bool) -> Self {
        Self { edge: if is_strict { Edge::BelowSquare } else { Edge::Square }, ..self.clone() }
    }

    /// The same index, searched with another instruction set.
    #[must_use]
    pub fn with_kernel(&self, kernel: Kernel) -> Self {
        Self { kernel, ..self.clone() }
    }

    #[inline(always)]
    pub(crate) fn first(&self) -> &Segment {
        &self.parts[0].segment
    }

    #[inline(always)]
    pub(crate) fn header(&self) -> &Header {
        &self.first().file.header
    }

    /// The one file that this index is, unless it has more or has deletions.
    pub(crate) fn only_file(&self) -> Option<&Segment> {
        matches!(&self.parts[..], [only] if only.deleted.is_none()).then(|| self.first())
    }

    /// Tells the system how the files will be read, for as long as the result is kept.
    pub(crate) fn reading(&self, access: Access) -> Vec<Reading<'_>> {
        self.parts.iter().map(|part| part.segment.file.bytes().reading(access)).collect()
    }

    /// Whether so many queries will touch much of the index. Reading ahead costs more over a network.
    pub(crate) fn is_mostly_read_by(&self, queries: usize) -> bool {
        let file = &self.first().file;
        queries >= 1024
            && queries as u64 >= if file.is_remote() { file.pages() } else { file.pages() / 64 }
    }

    /// Lets the system read ahead, if they will.
    pub(crate) fn expect_queries(&self, count: usize) -> Vec<Reading<'_>> {
        if self.is_mostly_read_by(count) { self.reading(Access::Broad) } else { Vec::new() }
    }

    /// The number of points.
    pub fn len(&self) -> u64 {
        self.parts.iter().map(Part::len).sum()
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of coordinates of each point.
    pub fn dimensions(&self) -> usize {
        self.header().dimensions
    }

    /// The space, the axes and the attribute columns.
    ///
    /// # Errors
    /// If the pages that hold them are damaged.
    pub fn schema(&self) -> Result<&Schema> {
        Ok(self.first().schema()?)
    }

    /// The reference system of the coordinates, if one was stated.
    ///
    /// # Errors
    /// If the page that holds it is damaged.
    pub fn crs(&self) -> Result<Option<&Crs>> {
        let mut each = self.parts.iter().map(|part| part.segment.crs());
        Ok(each.find_map(Result::transpose).transpose()?)
    }

    /// As [`Crs::check`], for points in any system or none. It passes unless both state one.
    ///
    /// # Errors
    /// [`Error::OtherSystem`], or as for [`Index::crs`].
    pub fn check_crs(&self, other: Option<&Crs>) -> Result<Option<String>> {
        self.crs()?.zip(other).map_or(Ok(None), |(stated, other)| stated.check(other))
    }

    /// The same for the points of another index. One that is geographic is taken to be in longitude
    /// and latitude, even if it states no system.
    ///
    /// # Errors
    /// As for [`Index::check_crs`].
    pub fn check_crs_of(&self, other: &Self) -> Result<Option<String>> {
        let (expected, found) = match (self.crs()?, other.crs()?) {
            (Some(stated), None) => {
                (Some(stated.to_string()), other.header().space.conflict_with(stated))
            }
            (None, Some(theirs)) => {
                (self.header().space.conflict_with(theirs), Some(theirs.to_string()))
            }
            (_, theirs) => return self.check_crs(theirs),
        };
        let Some((expected, found)) = expected.zip(found) else { return Ok(None) };
        Err(Error::OtherSystem { expected, found })
    }

    /// The place in [`Schema::columns`] of the column whose values [name the points](crate::Builder::key).
    ///
    /// # Errors
    /// If the page that says so is damaged.
    pub fn key_column(&self) -> Result<Option<usize>> {
        let column = |part: &Part| part.segment.keys().map(|keys| keys.map(|keys| keys.column));
        let first = column(&self.parts[0])?;
        // Release 1 writes segments that have no keys, and may repeat one.
        self.parts[1..].iter().try_fold(first, |all, part| {
            Ok(if all.is_some() && all == column(part)? { all } else { None })
        })
    }

    /// The [name of the column](crate::Builder::id_name) that its ids were taken from, if that was stated.
    ///
    /// # Errors
    /// If the page that holds it is damaged.
    pub fn id_name(&self) -> Result<Option<String>> {
        let mut each = self.parts.iter().map(|part| read_id_name(&part.segment.file));
        Ok(each.find_map(Result::transpose).transpose()?)
    }

    /// The nearest point, or `None` if the index is empty. Of several equally near, the one with
    /// the least id.
    ///
    /// # Errors
    /// As for [`Query::run`].
    pub fn nearest(&self, point: &[f64]) -> Result<Option<Neighbor>> {
        self.search_plainly(point, |search| search.nearest(f64::MAX))
    }

    /// The `k` nearest points, by distance and then id; all of them if there are fewer.
    ///
    /// # Errors
    /// As for [`Query::run`].
    pub fn knn(&self, point: &[f64], k: usize) -> Result<Vec<Neighbor>> {
        let (mut answer, wanted) = (Vec::new(), Wanted { k, ..Wanted::ALL });
        self.search_plainly(point, |search| search.neighbors(wanted, f64::MAX, &mut answer))?;
        Ok(answer)
    }

    /// The points at most `radius` away, by distance and then id.
    ///
    /// # Errors
    /// As for [`Query::run`].
    pub fn within(&self, point: &[f64], radius: f64) -> Result<Vec<Neighbor>> {
        self.query(point).within(radius).run()
    }

    /// Begins a query around a point, for everything the shorthands above do not cover.
    #[inline]
    pub fn query<'a>(&'a self, point: &'a [f64]) -> Query<'a> {
        Query::new(self, point)
    }

    /// Begins a search for the points in a box, its faces included. Ends may be infinite.
    ///
    /// On a geographic index the corners are `[west, south]` and `[east, north]`, and a west
    /// greater than the east crosses the antimeridian. Longitudes may be up to 720 either way.
    pub fn in_box<'a, 'index: 'a>(
        &'index self,
        min: &'a [f64],
        max: &'a [f64],
    ) -> BoxQuery<'a, 'index> {
        BoxQuery::new(self, Region::Between(min, max))
    }

    /// Begins a search for the points in an area, its edges included. To keep any other query within one, use
    /// [`Expr::inside`].
    pub fn inside<'a, 'index: 'a>(&'index self, area: &'a Area) -> BoxQuery<'a, 'index> {
        BoxQuery::new(self, Region::Inside(area))
    }

    /// Begins a search of the box that holds every point, so that only filters decide.
    pub fn everywhere(&self) -> BoxQuery<'_, '_> {
        let [min, max] = self.header().space.corners(self.dimensions());
        self.in_box(min, max)
    }

    /// Begins a search for the points at exactly this place. On an `f32` index the place is first
    /// rounded, as the points were.
    pub fn find<'a, 'index: 'a>(&'index self, place: &'a [f64]) -> BoxQuery<'a, 'index> {
        BoxQuery::new(self, Region::At(place))
    }

    /// The point with this id.
    ///
    /// # Errors
    /// If a page that it needs is damaged.
    pub fn get(&self, id: u64) -> Result<Option<Point<'_>>> {
        let found = Part::find(&self.parts, id)?;
        Ok(found.map(|(part, position)| Point::new(self, id, slot(part, position))))
    }

    /// The point with this key, in logarithmic time at worst.
    ///
    /// ```
    /// use nearfile::{Builder, Column, ColumnType, Index};
    ///
    /// let plates = Column::from_values("plate", ColumnType::Text, ["VAN-17", "VAN-18"])?;
    /// let vans = Builder::new(1).points(&[0.5, 2.5]).column(&plates).key("plate");
    /// let index = Index::from_bytes(vans.to_bytes()?)?;
    /// assert_eq!(index.get_by_key("VAN-18")?.map(|van| van.id()), Some(1));
    /// # Ok::<(), nearfile::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Invalid`] if the index has no [key](crate::Builder::key), or if a page that it needs
    /// is damaged.
    pub fn get_by_key(&self, key: &str) -> Result<Option<Point<'_>>> {
        self.key_column()?.ok_or_else(Error::no_keys)?;
        let Some((part, position)) = Part::find_key(&self.parts, key)? else { return Ok(None) };
        let id = Ids::of(&self.parts[part].segment.file).get(position)?;
        Ok(Some(Point::new(self, id, slot(part, position))))
    }

    /// Checks a filter expression against the columns and prepares it for [`Query::matching`].
    ///
    /// # Errors
    /// [`UnknownColumn`](crate::Error::UnknownColumn), [`WrongType`](crate::Error::WrongType),
    /// [`AmbiguousDates`](crate::Error::AmbiguousDates), or [`Invalid`](crate::Error::Invalid) if it
    /// nests too deeply.
    pub fn compile(&self, expr: &Expr) -> Result<Filter> {
        Filter::new(self.survey(), expr)
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Index");
        fields.field("points", &self.len()).field("dimensions", &self.dimensions());
        fields.field("tree", &self.header().tree).finish_non_exhaustive()
    }
}
