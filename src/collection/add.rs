//! Adding rows whose columns are matched with a collection's by name. However many come at once, the result is that
//! of adding them one at a time.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::fit::place;
use super::rows::Origin;
use super::transaction::unused;
use super::{Added, Rows, Transaction};
use crate::column::{Column, check_columns};
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::index::{Index, Point};
use crate::memory;
use crate::search::{Part, slot};
use crate::value::Value;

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

impl Rows<'_> {
    /// The ids of rows that are the points of an index, in the order that they are added in.
    fn order(&self) -> Result<Option<Cow<'_, [u64]>>> {
        let (Origin::Index(index), None) = (self.origin, self.order) else {
            return Ok(self.order.map(Cow::Borrowed));
        };
        let mut ids = Vec::new();
        memory::reserve(&mut ids, index.len() as usize)?;
        index.points().try_for_each(|point| point.map(|point| ids.push(point.id())))?;
        ids.sort_unstable();
        Ok(Some(ids.into()))
    }
}

/// The points of an index in the order of some ids, or else as they are stored.
fn points_of<'a>(
    index: &'a Index,
    order: Option<&'a [u64]>,
) -> Box<dyn Iterator<Item = Result<Point<'a>>> + 'a> {
    match order {
        Some(ids) => Box::new(ids.iter().filter_map(|&id| index.get(id).transpose())),
        None => Box::new(index.points()),
    }
}

impl Transaction<'_> {
    /// Adds rows whose columns are matched with the collection's by name, in any letter case. The result
    /// is that of adding them one at a time. A row replaces any point that has its id or its key, but may
    /// not have the id of one point and the key of another. A value may be of any type, if the column
    /// holds it exactly. A column that has held only nulls takes the type of its first values.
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
        self.keep_decimal_marks_apart(rows)?;
        // Only a row that has both an id and a key can come upon a point that an earlier row has changed.
        let key =
            self.model.key.and_then(|key| places[key]).filter(|_| rows.keeps_ids == Some(false));
        let order = key.map(|_| rows.order()).transpose()?.flatten();
        if let Some(key) = key {
            self.check_pairs(rows, key, order.as_deref())?;
        }
        let mut added = Added::default();
        match rows.origin {
            Origin::Slices(points) => {
                added = self.add_piece(rows, &places, (rows.ids, points, rows.columns))?;
                if let Some(name) = rows.id_name.filter(|_| self.model.id_name.is_none()) {
                    self.model.id_name = Some(name.to_owned());
                }
            }
            Origin::Index(index)
                if index.schema()?.columns == self.model.columns
                    && !(has_keys && rows.keeps_ids == Some(true))
                    && (!rows.merge || rows.sparse.is_empty()) =>
            {
                // Which rows replace a point depends on their order, but how many do does not.
                let before = self.len();
                self.insert_all(index)?;
                added.replaced = before + index.len() - self.len();
            }
            Origin::Index(index) => {
                index.for_each_piece(
                    points_of(index, order.as_deref()),
                    |ids, points, columns| {
                        let ids = Some(ids).filter(|_| !is_renumbered);
                        let piece = self.add_piece(rows, &places, (ids, points, &columns))?;
                        added.replaced += piece.replaced;
                        added.ids.extend(piece.ids.into_iter().filter(|_| is_renumbered));
                        Ok(())
                    },
                )?;
                self.model.id_name = self.model.id_name.take().or(index.id_name()?);
            }
        }
        self.model.crs = self.model.crs.take().or(crs.cloned());
        Ok(added)
    }

    /// The number of points, with the changes so far.
    fn len(&self) -> u64 {
        self.pending.len() + self.state.parts.iter().map(Part::len).sum::<u64>()
    }

    /// Refuses a row that has the id of one point and the key of another when its turn comes, since both would go.
    fn check_pairs(&self, rows: &Rows<'_>, key: usize, order: Option<&[u64]>) -> Result<()> {
        // For each id whose point has lost its key to an earlier row, whether there is still a point with that id.
        let mut changed = HashMap::<u64, bool>::new();
        let may_repeat_ids = matches!(rows.origin, Origin::Slices(_));
        let mut check = |id: u64, key: Option<Value<'_>>| {
            let Some(key) = key.and_then(Value::text) else { return Ok(()) };
            let holder = self.id_of(key)?.filter(|holder| !changed.contains_key(holder));
            if holder == Some(id) {
                return Ok(());
            }
            let exists = match changed.get(&id) {
                Some(&exists) => exists,
                None => self.pending.contains(id) || self.state.find(id)?.is_some(),
            };
            if let Some(holder) = holder.filter(|_| exists) {
                return Err(Error::invalid(format!(
                    "a row has the id {id} and the key {key:?}, which is that of point {holder}; delete one of the two first"
                )));
            }
            changed.extend(holder.map(|holder| (holder, false)));
            if exists || may_repeat_ids {
                changed.insert(id, true);
            }
            Ok(())
        };
        let Origin::Index(index) = rows.origin else {
            let mut ids = rows.ids.unwrap_or_default().iter().enumerate();
            return ids.try_for_each(|(row, &id)| check(id, rows.columns[key].get(row)));
        };
        points_of(index, order).try_for_each(|point| {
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

    /// Adds points that were checked. `places` has, for each of the collection's columns, the one among
    /// theirs that fills it.
    fn add_piece(
        &mut self,
        rows: &Rows<'_>,
        places: &[Option<usize>],
        (ids, points, given): (Option<&[u64]>, &[f64], &[Column]),
    ) -> Result<Added> {
        let dimensions = self.base().dimensions();
        let count = points.len() / dimensions;
        let sparse = place(&self.model.columns, rows.sparse.iter().map(String::as_str));
        let (mut columns, mut merged) = (Vec::new(), Vec::new());
        for (number, (field, place)) in self.model.columns.iter().zip(places).enumerate() {
            columns.push(match place.map(|place| &given[place]) {
                Some(column) if column.kind() == field.kind => Cow::Borrowed(column),
                Some(column) => Cow::Owned(column.converted(field.kind, true)?),
                None => Cow::Owned(Column::of_nulls(&field.name, field.kind, count)),
            });
            if rows.merge && (place.is_none() || sparse[number].is_some()) {
                merged.push(number);
            }
        }
        let keys = self.model.key.and_then(|key| places[key]).map(|place| &given[place]);
        let mut added = Added::default();
        memory::reserve(&mut added.ids, count)?;
        while added.ids.len() < count {
            let first = added.ids.len();
            let earlier =
                self.next_run(rows, (ids, keys, count), &mut added.ids, !merged.is_empty())?;
            let run = first..added.ids.len();
            let mut values = Vec::from_iter(columns.iter().map(|column| column.slice(run.clone())));
            self.fill_nulls(&mut values, &merged, &earlier)?;
            let points = &points[run.start * dimensions..run.end * dimensions];
            added.replaced += self.extend(&added.ids[run], points, &values)?;
        }
        Ok(added)
    }

    /// Appends the ids of the next rows to those of the rows before them, as far as a row that concerns the same point
    /// as one of these does. If it `merges`, it gives the id of the point that each row replaces.
    fn next_run(
        &self,
        rows: &Rows<'_>,
        (given, keys, count): (Option<&[u64]>, Option<&Column>, usize),
        ids: &mut Vec<u64>,
        merges: bool,
    ) -> Result<Vec<u64>> {
        let keeps_ids = rows.keeps_ids == Some(true);
        let may_meet = given.is_some() && (merges || keeps_ids);
        let (mut earlier, mut touched) = (Vec::new(), HashSet::new());
        let mut next = self.state.manifest.next_id;
        for row in ids.len()..count {
            let key = keys.and_then(|keys| keys.get(row)?.text());
            let holder = key.map_or(Ok(None), |key| self.id_of(key))?;
            let id = match holder.filter(|_| keeps_ids).or(given.map(|ids| ids[row])) {
                Some(id) => id,
                None => {
                    next = unused(next)? + 1;
                    next - 1
                }
            };
            let replaced = holder.unwrap_or(id);
            if may_meet {
                if touched.contains(&id) || touched.contains(&replaced) {
                    break;
                }
                touched.extend([id, replaced]);
            }
            ids.push(id);
            earlier.extend(merges.then_some(replaced));
        }
        Ok(earlier)
    }

    /// In the `merged` columns, gives each null the value that the point with its row's `earlier` id has.
    fn fill_nulls(&self, columns: &mut [Column], merged: &[usize], earlier: &[u64]) -> Result<()> {
        let (stored, mut points) = (self.state.index(), Vec::new());
        for &id in earlier {
            let found = self.state.find(id)?;
            points.push((id, found.map(|(part, at)| Point::new(&stored, id, slot(part, at)))));
        }
        for &number in merged {
            let field = &self.model.columns[number];
            let mut filled = Column::new(&field.name, field.kind);
            filled.facts = columns[number].facts;
            for (value, &(id, point)) in columns[number].values().zip(&points) {
                let kept = point.map(|point| point.value(number)).transpose()?;
                let kept = kept.or(self.pending.value(id, number));
                filled.push(Some(value).filter(|value| *value != Value::Null).or(kept))?;
            }
            columns[number] = filled;
        }
        Ok(())
    }
}
