//! Rows that come with columns of their own, and how they are to go into a collection.

use crate::column::Column;
use crate::column_type::ColumnType;
use crate::error::Result;
use crate::format::Field;
use crate::geometry::Crs;
use crate::index::Index;
use crate::meaning::Facts;
use crate::value::Value;

#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    Slices(&'a [f64]),
    Index(&'a Index),
}

/// Points for [`Transaction::add`](crate::Transaction::add), with any of a collection's columns, in any order.
///
/// ```
/// use nearfile::{Builder, Collection, Column, ColumnType, Index, Rows, Value};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("fleet");
/// let plates = [Column::from_values("plate", ColumnType::Text, ["VAN-17"])?];
/// let drivers = Column::from_values("driver", ColumnType::Text, ["Ann"])?;
/// let first = Builder::new(2).points(&[0.0, 0.0]).column(&plates[0]).column(&drivers).key("plate");
/// let mut fleet = Collection::create(&path, &Index::from_bytes(first.to_bytes()?)?)?;
///
/// let mut transaction = fleet.begin()?;
/// transaction.add(&Rows::new(&[3.0, 4.0]).columns(&plates).merge(true))?;
/// transaction.commit()?;
///
/// let now = fleet.snapshot();
/// let van = now.get_by_key("VAN-17")?.unwrap();
/// assert_eq!((van.coordinates()?, van.get("driver")?), (vec![3.0, 4.0], Value::Text("Ann")));
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone, Copy)]
#[must_use = "rows do nothing until they are added"]
pub struct Rows<'a> {
    pub(super) origin: Origin<'a>,
    pub(super) ids: Option<&'a [u64]>,
    pub(super) columns: &'a [Column],
    pub(super) id_name: Option<&'a str>,
    pub(super) order: Option<&'a [u64]>,
    pub(super) crs: Option<&'a Crs>,
    pub(super) key: Option<&'a str>,
    pub(super) merge: bool,
    pub(super) evolve: bool,
    pub(super) keeps_ids: Option<bool>,
    pub(super) sparse: &'a [String],
}

/// What [`Transaction::add`](crate::Transaction::add) did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Added {
    /// The id of each point, unless the rows were those of an index and kept its ids.
    pub ids: Vec<u64>,
    /// The number that replace others.
    pub replaced: u64,
}

impl<'a> Rows<'a> {
    /// Points that are given one after another. Without [ids](Rows::ids), one whose key is known takes
    /// the id of the point that it moves, and any other gets an id that was never used.
    pub fn new(points: &'a [f64]) -> Self {
        let (ids, columns, crs, key, merge, evolve, keeps_ids, sparse) = Default::default();
        let (origin, id_name, order) = (Origin::Slices(points), None, None);
        Self { origin, ids, columns, id_name, order, crs, key, merge, evolve, keeps_ids, sparse }
    }

    /// The points of an index, with its ids, its columns and its reference system. If it has just the
    /// collection's columns, it is [copied whole](crate::Transaction::insert_all).
    ///
    /// In a collection that has keys, ids that merely count from 0 are taken for no ids at all.
    pub fn of(index: &'a Index) -> Self {
        Self { origin: Origin::Index(index), ..Self::new(&[]) }
    }

    /// An id for each of the points that were given.
    pub fn ids(self, ids: &'a [u64]) -> Self {
        Self { ids: Some(ids), ..self }
    }

    /// The [name](crate::Builder::id_name) of the column that those ids were taken from. A collection that
    /// has none takes it.
    pub fn id_name(self, name: &'a str) -> Self {
        Self { id_name: Some(name), ..self }
    }

    /// Every id of an index whose points are the rows, in the order that they came in. That matters where one
    /// row takes the key of a point that another changes. By default they go in the order of their ids. This
    /// serves the command, and is no part of the API.
    #[doc(hidden)]
    pub fn in_order(self, ids: &'a [u64]) -> Self {
        Self { order: Some(ids), ..self }
    }

    /// Their attributes.
    pub fn columns(self, columns: &'a [Column]) -> Self {
        Self { columns, ..self }
    }

    /// Their reference system. A collection that states none takes it.
    pub fn crs(self, crs: &'a Crs) -> Self {
        Self { crs: Some(crs), ..self }
    }

    /// The column that must be the collection's key. One that has none can [evolve](Rows::evolve) it.
    pub fn key(self, column: &'a str) -> Self {
        Self { key: Some(column), ..self }
    }

    /// Whether a row whose key is known takes the id of the point that it moves, in place of its own.
    pub fn keeping_ids(self, keeps_ids: bool) -> Self {
        Self { keeps_ids: Some(keeps_ids), ..self }
    }

    /// Whether a point that is replaced keeps its values in the columns that the rows lack. By default
    /// those become null.
    pub fn merge(self, merge: bool) -> Self {
        Self { merge, ..self }
    }

    /// The columns that only some of the rows have. When rows [merge](Rows::merge), a null in one of
    /// these keeps the stored value.
    pub fn sparse(self, columns: &'a [String]) -> Self {
        Self { sparse: columns, ..self }
    }

    /// Whether the collection may change to suit the rows. It then gains any column that it lacks,
    /// integers become floats and dates local times where a value needs that, and a column becomes text
    /// if that of the rows is [stated](crate::Hint::Text) to be. The whole collection is rewritten.
    pub fn evolve(self, evolve: bool) -> Self {
        Self { evolve, ..self }
    }

    /// Whether nobody chose their ids.
    pub(super) fn are_unnumbered(&self) -> bool {
        let Origin::Index(index) = self.origin else { return self.ids.is_none() };
        index.parts.iter().all(|part| part.segment.file.header.greatest_id < index.len())
    }

    /// The name and the type of each column, and what is stated of it.
    pub(super) fn fields(&self) -> Result<Vec<(Field, Facts)>> {
        let Origin::Index(index) = self.origin else {
            let field = |column: &Column| (Field::new(column.name(), column.kind()), column.facts);
            return Ok(self.columns.iter().map(field).collect());
        };
        let fields = index.schema()?.columns.iter().cloned().enumerate();
        fields
            .map(|(number, field)| Ok((field, index.survey().recorded_facts(number)?.hints())))
            .collect()
    }

    /// The first value of a column that does not fit a type, if there is one.
    pub(super) fn misfit(&self, column: usize, kind: ColumnType) -> Result<Option<Value<'a>>> {
        self.find(column, |value| value.fit(kind).is_none())
    }

    /// The first value of a column that passes a test, if one does.
    pub(super) fn find(
        &self,
        column: usize,
        test: impl Fn(Value<'_>) -> bool,
    ) -> Result<Option<Value<'a>>> {
        let Origin::Index(index) = self.origin else {
            return Ok(self.columns[column].values().find(|&value| test(value)));
        };
        let mut values = index.points().map(|point| point?.value(column));
        values.find(|value| value.as_ref().map_or(true, |&value| test(value))).transpose()
    }
}
