//! Rows that come with columns of their own: matching those with a collection's by name, changing the
//! collection's to suit, and keeping what the rows leave out.

use std::collections::HashMap;

use super::Transaction;
use super::fit::{place, unknown};
use super::transaction::unused;
use crate::build::Model;
use crate::column::{Column, check_columns};
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::format::Field;
use crate::geometry::Crs;
use crate::index::{Index, Point};
use crate::meaning::Facts;
use crate::memory;
use crate::search::slot;
use crate::value::Value;

#[derive(Clone, Copy)]
enum Origin<'a> {
    Slices(&'a [f64]),
    Index(&'a Index),
}

/// Points for [`Transaction::add`], with any of a collection's columns, in any order.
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
    origin: Origin<'a>,
    ids: Option<&'a [u64]>,
    columns: &'a [Column],
    crs: Option<&'a Crs>,
    key: Option<&'a str>,
    merge: bool,
    evolve: bool,
    keeps_ids: Option<bool>,
    sparse: &'a [String],
}

/// What [`Transaction::add`] did.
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
        let origin = Origin::Slices(points);
        Self { origin, ids, columns, crs, key, merge, evolve, keeps_ids, sparse }
    }

    /// The points of an index, with its ids, its columns and its reference system. If it has just the
    /// collection's columns, it is [copied whole](Transaction::insert_all).
    ///
    /// In a collection that has keys, ids that merely count from 0 are taken for no ids at all.
    pub fn of(index: &'a Index) -> Self {
        Self { origin: Origin::Index(index), ..Self::new(&[]) }
    }

    /// An id for each of the points that were given.
    pub fn ids(self, ids: &'a [u64]) -> Self {
        Self { ids: Some(ids), ..self }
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
    fn are_unnumbered(&self) -> bool {
        let Origin::Index(index) = self.origin else { return self.ids.is_none() };
        index.parts.iter().all(|part| part.segment.file.header.greatest_id < index.len())
    }

    /// The name and the type of each column, and what is stated of it.
    fn fields(&self) -> Result<Vec<(Field, Facts)>> {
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
    fn misfit(&self, column: usize, kind: ColumnType) -> Result<Option<Value<'a>>> {
        let fits = |value: &Value<'_>| value.fit(kind).is_some();
        let Origin::Index(index) = self.origin else {
            return Ok(self.columns[column].values().find(|value| !fits(value)));
        };
        let mut values = index.points().map(|point| point?.value(column));
        values.find(|value| !value.as_ref().is_ok_and(fits)).transpose()
    }
}

/// Refuses a key that comes twice, or a row that has none.
fn check_keys(keys: &Column) -> Result<()> {
    memory::check(keys.len(), 48)?;
    let mut rows = HashMap::with_capacity(keys.len());
    for (key, row) in keys.texts().zip(0..) {
        let key = key.ok_or_else(|| Error::no_key(row))?;
        if let Some(first_row) = rows.insert(key, row) {
            return Err(Error::RepeatedKey { key: key.to_owned(), first_row, second_row: row });
        }
    }
    Ok(())
}

impl Index {
    /// Whether a column of a collection takes the type of the next values that do not fit it, since it
    /// has held only nulls or has done so once before. This serves the table layer, and is no part of
    /// the API.
    ///
    /// # Errors
    /// If there is no such column, or a page is damaged.
    #[doc(hidden)]
    pub fn adapts(&self, column: usize) -> Result<bool> {
        let facts = self.survey().recorded_facts(column)?;
        let is_key = self.key_column()? == Some(column);
        Ok(facts.was_text() || !facts.is_plain() && !is_key && self.is_vacant(column)?)
    }

    /// Whether a column has held only nulls. A type other than text that no row has had yet was chosen
    /// on purpose.
    fn is_vacant(&self, column: usize) -> Result<bool> {
        let mut has_rows = self.schema()?.is_text(column);
        for part in self.parts.iter() {
            if part.segment.has_value(column)? {
                return Ok(false);
            }
            has_rows |= part.segment.file.header.points > 0;
        }
        Ok(has_rows)
    }
}

impl Transaction<'_> {
    /// Adds rows whose columns are matched with the collection's by name, in any letter case. A row
    /// replaces any point that has its id or its key, but may not have the id of one point and the key
    /// of another. A value may be of any type, if the column holds
    /// it exactly. A column that has held only nulls takes the type of its first values.
    ///
    /// # Errors
    /// [`Error::UnknownColumn`] or [`Error::WrongType`] if the rows do not fit and may not
    /// [evolve](Rows::evolve) the collection; [`Error::RepeatedKey`]; [`Error::OtherSystem`]; or as for
    /// [`Transaction::extend`] and [`Transaction::insert_all`].
    pub fn add(&mut self, rows: &Rows<'_>) -> Result<Added> {
        let crs = match rows.origin {
            Origin::Slices(points) => self.check_slices(points, rows).map(|()| rows.crs)?,
            Origin::Index(index) => self.check_points(index).and_then(|()| index.crs())?,
        };
        let fields = rows.fields()?;
        let model = self.model_for(rows, &fields)?;
        let places = place(&model.columns, fields.iter().map(|(field, _)| field.name.as_str()));
        let has_keys = model.key.is_some_and(|key| places[key].is_some());
        let is_renumbered = has_keys && rows.keeps_ids.is_none() && rows.are_unnumbered();
        let rows = &rows.keeping_ids(rows.keeps_ids.unwrap_or(is_renumbered));
        if let Some(key) = model.key {
            let has_ids = matches!(rows.origin, Origin::Index(_)) || rows.ids.is_some();
            match (places[key], rows.origin) {
                (None, _) if rows.merge && has_ids && rows.keeps_ids == Some(false) => {}
                (None, _) => {
                    let name = &model.columns[key].name;
                    return Err(Error::invalid(format!("the input lacks the key column {name:?}")));
                }
                (Some(place), Origin::Slices(_)) => {
                    check_keys(&rows.columns[place].converted(ColumnType::Text, false)?)?;
                }
                (Some(_), Origin::Index(_)) => {}
            }
        }
        if (&model.columns, model.key) != (&self.model.columns, self.model.key) {
            self.remodel(model)?;
        }
        let key = self.model.key.and_then(|key| places[key]);
        if let Some(key) = key.filter(|_| rows.keeps_ids == Some(false)) {
            self.check_pairs(rows, key)?;
        }
        let mut added = Added::default();
        match rows.origin {
            Origin::Slices(points) => {
                added = self.add_piece(rows, &places, (rows.ids, points, rows.columns))?
            }
            Origin::Index(index)
                if index.schema()?.columns == self.model.columns
                    && !(has_keys && rows.keeps_ids == Some(true))
                    && (!rows.merge || rows.sparse.is_empty()) =>
            {
                added.replaced = self.insert_all(index)?;
            }
            Origin::Index(index) => index.for_each_piece(|ids, points, columns| {
                let ids = Some(ids).filter(|_| !is_renumbered);
                let own = self.add_piece(rows, &places, (ids, points, &columns))?;
                added.replaced += own.replaced;
                added.ids.extend(own.ids.into_iter().filter(|_| is_renumbered));
                Ok(())
            })?,
        }
        self.model.crs = self.model.crs.take().or(crs.cloned());
        Ok(added)
    }

    /// Refuses a row that has the id of one point and the key of another, since both would go.
    fn check_pairs(&self, rows: &Rows<'_>, key: usize) -> Result<()> {
        let check = |id: u64, key: Option<Value<'_>>| {
            let Some(key) = key.and_then(Value::text) else { return Ok(()) };
            match self.id_of(key)? {
                Some(holder)
                    if holder != id
                        && (self.pending.contains(id) || self.state.find(id)?.is_some()) =>
                {
                    Err(Error::invalid(format!(
                        "a row has the id {id} and the key {key:?}, which is that of point {holder}; delete one of the two first"
                    )))
                }
                _ => Ok(()),
            }
        };
        let Origin::Index(index) = rows.origin else {
            let mut ids = rows.ids.unwrap_or_default().iter().enumerate();
            return ids.try_for_each(|(row, &id)| check(id, rows.columns[key].get(row)));
        };
        index.points().try_for_each(|point| {
            point.and_then(|point| check(point.id(), Some(point.value(key)?)))
        })
    }

    fn check_slices(&self, points: &[f64], rows: &Rows<'_>) -> Result<()> {
        let base = self.base();
        let schema = base.schema()?;
        let count = schema.space.check_points(schema.axes.len(), schema.scalar, points)?;
        let ids = rows.ids.map_or(count, <[u64]>::len);
        check_columns(rows.columns, rows.columns, ids, count)?;
        if let (Some(crs), None) = (rows.crs, &self.model.crs)
            && let Some(expected) = schema.space.kind().conflict_with(crs)
        {
            return Err(Error::OtherSystem { expected, found: crs.to_string() });
        }
        self.check_crs(rows.crs)
    }

    /// What the collection must be like to take some rows.
    fn model_for(&self, rows: &Rows<'_>, fields: &[(Field, Facts)]) -> Result<Model> {
        let (mut model, stored) = (self.model.clone(), self.state.index());
        let places = place(&model.columns, fields.iter().map(|(field, _)| field.name.as_str()));
        for (column, given) in places.iter().enumerate().filter_map(|(at, own)| Some((at, (*own)?)))
        {
            let (Field { name, kind }, (theirs, stated)) =
                (&self.model.columns[column], &fields[given]);
            let misfit = if theirs.kind == *kind { None } else { rows.misfit(given, *kind)? };
            let Some(misfit) = misfit else { continue };
            let was_text = model.facts[column].was_text();
            let is_key = rows.key.is_some_and(|key| key.eq_ignore_ascii_case(name));
            let is_vacant = !was_text && stored.adapts(column)? && !self.pending.has_value(column);
            let wider = match kind {
                _ if kind.is_number() && theirs.kind.is_number() => Some(ColumnType::Float),
                ColumnType::Date => Some(theirs.kind).filter(|&own| own == ColumnType::LocalTime),
                _ => None,
            };
            let fitting = wider
                .map(|wider| rows.misfit(given, wider).map(|own| own.is_none().then_some(wider)));
            let (evolved, facts) = match fitting.transpose()?.flatten() {
                _ if is_vacant && *kind == ColumnType::Text => (theirs.kind, Facts::WAS_TEXT),
                _ if is_vacant => (theirs.kind, *stated),
                Some(wider) if rows.evolve || was_text => (wider, model.facts[column]),
                // Release 1 kept such a column as text, and so took any value for it.
                _ if was_text || rows.evolve && (stated.is_plain() || is_key) => {
                    (ColumnType::Text, *stated)
                }
                _ => return Err(Error::wrong_type(name, *kind, misfit.describe())),
            };
            (model.columns[column].kind, model.facts[column]) = (evolved, facts);
        }
        for (number, (field, stated)) in fields.iter().enumerate() {
            if !places.contains(&Some(number)) {
                if !rows.evolve {
                    return Err(unknown(&self.model.columns, &field.name));
                }
                model.columns.push(field.clone());
                model.facts.push(*stated);
            }
        }
        if let Some(name) = rows.key {
            let key = place(&model.columns, [name].into_iter()).iter().position(Option::is_some);
            let key = key.ok_or_else(|| unknown(&model.columns, name))?;
            match model.key.replace(key) {
                Some(own) if own == key => {}
                None if rows.evolve => model.columns[key].kind = ColumnType::Text,
                None => {
                    return Err(Error::invalid(format!(
                        "the collection has no key, unless it evolves to have {name:?}"
                    )));
                }
                Some(own) => {
                    let own = &model.columns[own].name;
                    return Err(Error::invalid(format!(
                        "the collection's key is {own:?}, not {name:?}"
                    )));
                }
            }
        }
        Ok(model)
    }

    /// Adds points that were checked. `places` has, for each of the collection's columns, the one among
    /// theirs that fills it.
    fn add_piece(
        &mut self,
        rows: &Rows<'_>,
        places: &[Option<usize>],
        (ids, points, given): (Option<&[u64]>, &[f64], &[Column]),
    ) -> Result<Added> {
        let stored = self.state.index();
        let count = points.len() / stored.dimensions();
        let key = self.model.key.and_then(|key| places[key]).map(|place| &given[place]);
        let (mut own, mut earlier, mut next) =
            (Vec::new(), Vec::new(), self.state.manifest.next_id);
        memory::reserve(&mut own, count)?;
        for row in 0..count {
            let key = key.and_then(|keys| keys.get(row)?.text());
            let holder = key.map_or(Ok(None), |key| self.id_of(key))?;
            let id =
                match holder.filter(|_| rows.keeps_ids == Some(true)).or(ids.map(|ids| ids[row])) {
                    Some(id) => id,
                    None => {
                        next = unused(next)? + 1;
                        next - 1
                    }
                };
            own.push(id);
            earlier.extend(rows.merge.then(|| holder.unwrap_or(id)));
        }
        let sparse = place(&self.model.columns, rows.sparse.iter().map(String::as_str));
        let mut kept = Vec::new();
        for &id in earlier.iter().filter(|_| places.contains(&None) || !rows.sparse.is_empty()) {
            let found = self.state.find(id)?;
            kept.push((id, found.map(|(part, at)| Point::new(&stored, id, slot(part, at)))));
        }
        let mut columns = Vec::new();
        for (number, (Field { name, kind }, place)) in
            self.model.columns.iter().zip(places).enumerate()
        {
            let own = match place.map(|place| &given[place]) {
                Some(own) if own.kind() == *kind => own.clone(),
                Some(own) => own.converted(*kind, true)?,
                None => Column::of_nulls(name, *kind, count),
            };
            if !rows.merge || place.is_some() && sparse[number].is_none() {
                columns.push(own);
                continue;
            }
            let mut merged = Column::new(name, *kind);
            for (value, &(id, point)) in own.values().zip(&kept) {
                let earlier = point.map(|point| point.value(number)).transpose()?;
                let earlier = earlier.or(self.pending.value(id, number));
                merged.push(Some(value).filter(|own| *own != Value::Null).or(earlier))?;
            }
            columns.push(merged);
        }
        // While another holds them, the marks of deleted points are copied before they change.
        drop(stored);
        Ok(Added { replaced: self.extend(&own, points, &columns)?, ids: own })
    }
}
