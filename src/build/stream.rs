//! Taking points one at a time, and passing them to the disk once they outgrow the budget.

use super::Builder;
use super::assemble::Assembly;
use super::input::{Input, check_lengths};
use super::options::Options;
use super::scratch::Scratch;
use super::spill::Spill;
use super::target::Target;
use crate::column::{Column, check_columns};
use crate::error::{Error, Result};
use crate::format::{Field, Header};
use crate::geometry::Crs;
use crate::index::{Index, Info};
use crate::limits::MAX_POINTS;
use crate::meaning::Facts;
use crate::memory::huge;
use crate::value::Value;

/// Once a stream has spilled, it holds at most this many bytes at a time.
const HELD: u64 = 1 << 20;

const TOO_MANY: &str = "there are too many points; the limit is 2^48";

/// A build that is given its points one at a time, from [`Builder::stream`]. It keeps to the
/// [memory budget](Builder::memory) however many there are.
///
/// ```
/// use nearfile::{Builder, ColumnType, Field};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("labels.near");
/// let mut stream = Builder::new(2).stream(&path, &[Field::new("label", ColumnType::Text)])?;
/// stream.insert(7, &[1.0, 2.0], &["seven".into()])?;
/// stream.insert(9, &[3.0, 4.0], &["nine".into()])?;
/// let index = stream.finish()?;
/// assert_eq!(index.knn(&[3.0, 3.0], 1)?[0].id, 9);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[must_use = "a stream writes nothing until it is finished"]
pub struct Stream<'a> {
    options: Options<'a>,
    target: Target,
    scratch: Scratch,
    rows: u64,
    /// What has not been spilled.
    coordinates: Vec<f64>,
    /// Empty for as long as each id has been its row.
    ids: Vec<u64>,
    columns: Vec<Column>,
    column_bytes: u64,
    /// The values that each column has been given in all.
    lengths: Vec<u64>,
    /// The columns that come with each row.
    declared: usize,
    spill: Option<Spill>,
    /// Whether writing has failed, which may have lost points.
    broken: bool,
}

impl<'a> Stream<'a> {
    pub(super) fn new(
        Builder { options, input }: Builder<'a>,
        columns: &[Field],
        target: impl FnOnce() -> Result<Target>,
    ) -> Result<Self> {
        options.check(columns)?;
        if !input.coordinates.is_empty() || input.ids.is_some() || !input.columns.is_empty() {
            return Err(Error::invalid(
                "a builder that has been given points, ids or columns cannot also stream",
            ));
        }
        let target = target()?;
        Ok(Self {
            scratch: target.scratch(&options),
            options,
            target,
            rows: 0,
            coordinates: Vec::new(),
            ids: Vec::new(),
            columns: columns.iter().map(|field| Column::new(&field.name, field.kind)).collect(),
            column_bytes: 0,
            lengths: vec![0; columns.len()],
            declared: columns.len(),
            spill: None,
            broken: false,
        })
    }

    /// Adds a point with a value for each column. Its id is the number of points before it.
    ///
    /// # Errors
    /// As for [`Stream::insert`].
    #[inline]
    pub fn push(&mut self, point: &[f64], values: &[Value<'_>]) -> Result<()> {
        self.insert(self.rows, point, values)
    }

    /// Adds a point with its id and a value for each of the columns that the stream began with.
    ///
    /// # Errors
    /// [`Error::WrongDimension`], [`Error::BadCoordinate`], [`Error::WrongType`], or
    /// [`Error::Invalid`] for the wrong number of values. The point is then left out, and the
    /// stream may go on; after [`Error::Io`] it may not. A repeated id is found only at the end.
    pub fn insert(&mut self, id: u64, point: &[f64], values: &[Value<'_>]) -> Result<()> {
        let Options { space, dimensions, scalar, .. } = &self.options;
        space.check_point(*dimensions, *scalar, point, Some(self.rows))?;
        if values.len() != self.declared {
            let (row, found, expected) = (self.rows, values.len(), self.declared);
            return Err(Error::invalid(format!(
                "row {row} has {found} values for {expected} columns"
            )));
        }
        if self.rows == MAX_POINTS {
            return Err(Error::invalid(TOO_MANY));
        }
        self.columns.iter().zip(values).try_for_each(|(column, &value)| column.check(value))?;
        for (number, &value) in values.iter().enumerate() {
            self.push_value(number, value)?;
        }
        if id != self.rows || !self.ids.is_empty() {
            self.list_ids();
            self.ids.push(id);
        }
        self.coordinates.extend_from_slice(point);
        self.rows += 1;
        if values.is_empty() && !self.rows.is_multiple_of(256) {
            Ok(())
        } else {
            self.keep_to_budget()
        }
    }

    /// Adds many points, given one after another, with an id for each and the next rows of each
    /// column that the stream began with.
    ///
    /// # Errors
    /// As for [`Stream::insert`]. All the points are then left out.
    pub fn extend(&mut self, ids: &[u64], points: &[f64], columns: &[Column]) -> Result<()> {
        let Options { space, dimensions, scalar, .. } = &self.options;
        let count = space.check_points_from(self.rows, *dimensions, *scalar, points)?;
        check_columns(&self.columns[..self.declared], columns, ids.len(), count)?;
        if self.rows + count as u64 > MAX_POINTS {
            return Err(Error::invalid(TOO_MANY));
        }
        if !self.ids.is_empty() || !ids.iter().copied().eq(self.rows..self.rows + count as u64) {
            self.list_ids();
            self.ids.extend_from_slice(ids);
        }
        self.coordinates.extend_from_slice(points);
        self.rows += count as u64;
        (0..).zip(columns).for_each(|(number, column)| self.append(number, column));
        self.keep_to_budget()
    }

    /// Writes out the ids that were left implicit, before one that is not its row.
    fn list_ids(&mut self) {
        let held = (self.coordinates.len() / self.options.dimensions) as u64;
        self.ids.extend(self.rows - held + self.ids.len() as u64..self.rows);
    }

    /// Appends values to a column that is given apart from the points, such as one whose type is
    /// known only once they have all been read. The first call with a name adds that column. By
    /// the end it must have one value for each point.
    ///
    /// # Errors
    /// [`Error::WrongType`] if the column's type has changed, [`Error::Invalid`] if it is one that
    /// the stream began with or is one too many, or [`Error::Io`].
    pub fn extend_column(&mut self, values: &Column) -> Result<()> {
        let mut later = self.columns[self.declared..].iter();
        let number = match later.position(|column| column.name() == values.name()) {
            Some(number) => self.declared + number,
            None => {
                let mut fields = self.fields();
                fields.push(Field::new(values.name(), values.kind()));
                self.options.check(&fields)?;
                self.columns.push(Column::new(values.name(), values.kind()));
                self.lengths.push(0);
                self.columns.len() - 1
            }
        };
        // Nulls fit a column of any type.
        if values.nulls().all(|is_null| is_null) {
            let (facts, kind) = (values.facts, self.columns[number].kind());
            self.append(number, &Column::of_nulls("", kind, values.len()));
            self.columns[number].facts = self.columns[number].facts.join(facts);
        } else {
            Error::check_kind(values.name(), self.columns[number].kind(), values.kind())?;
            self.append(number, values);
        }
        self.keep_to_budget()
    }

    /// Sets the [reference system](Builder::crs), for one that is known only once points have been read.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it does not suit the space.
    pub fn set_crs(&mut self, crs: Crs) -> Result<()> {
        let options = Options { crs: Some(crs), ..self.options.clone() };
        options.check(&[]).map(|()| self.options = options)
    }

    /// Sets the [name of the ids](Builder::id_name), for one that is known only once points have been read.
    pub fn set_id_name(&mut self, name: impl Into<String>) {
        self.options.id_name = Some(name.into());
    }

    /// Says what is known of each column that it began with.
    pub(super) fn state(&mut self, facts: &[Facts]) {
        self.columns.iter_mut().zip(facts).for_each(|(column, &facts)| column.facts = facts);
    }

    pub(super) fn fields(&self) -> Vec<Field> {
        self.input().fields()
    }

    fn append(&mut self, number: usize, values: &Column) {
        self.columns[number].append(values, 0..values.len());
        self.column_bytes += values.bytes();
        self.lengths[number] += values.len() as u64;
    }

    #[inline]
    fn push_value(&mut self, number: usize, value: Value<'_>) -> Result<()> {
        let column = &mut self.columns[number];
        let before = column.bytes();
        column.push(value)?;
        self.column_bytes += column.bytes() - before;
        self.lengths[number] += 1;
        Ok(())
    }

    fn input(&self) -> Input<'_> {
        Input {
            coordinates: &self.coordinates,
            ids: Some(&self.ids[..]).filter(|ids| !ids.is_empty()),
            columns: self.columns.iter().collect(),
        }
    }

    fn keep_to_budget(&mut self) -> Result<()> {
        let held = 8 * (self.coordinates.len() + self.ids.len()) as u64 + self.column_bytes;
        let fits = match self.spill {
            Some(_) => held < HELD,
            // A column is copied once, to put it in tree order.
            None => self.options.fits(&self.scratch, self.rows, held + self.column_bytes),
        };
        if fits { Ok(()) } else { self.pass_on() }
    }

    fn check_whole(&self) -> Result<()> {
        match self.broken {
            true => Err(Error::invalid("the stream cannot go on after a failed write")),
            false => Ok(()),
        }
    }

    /// Spills all that is held.
    fn pass_on(&mut self) -> Result<()> {
        self.check_whole()?;
        self.broken = true;
        let spill = self.spill.take().map_or_else(|| Spill::new(&self.options, &self.scratch), Ok);
        let mut spill = spill.map_err(|error| self.target.blame(error))?;
        spill.take(&self.options, &self.input()).map_err(|error| self.target.blame(error))?;
        (self.coordinates, self.ids, self.column_bytes) = Default::default();
        self.columns.iter_mut().for_each(Column::clear);
        (self.spill, self.broken) = (Some(spill), false);
        Ok(())
    }

    /// Writes the index, as [`Builder::write`] does, and opens it.
    ///
    /// # Errors
    /// [`Error::RepeatedId`], [`Error::RepeatedKey`], [`Error::Invalid`] for a column of the wrong
    /// length or a point with no key, or [`Error::Io`].
    pub fn finish(self) -> Result<Index> {
        self.assemble()?.0.open()
    }

    /// As [`Stream::finish`], without opening the index. So a file may be written that is larger
    /// than the address space which the process is allowed.
    ///
    /// # Errors
    /// As for [`Stream::finish`].
    pub fn close(self) -> Result<Info> {
        let (target, header) = self.assemble()?;
        target.commit().map(|_| Info::of(&header))
    }

    fn assemble(mut self) -> Result<(Target, Header)> {
        self.check_whole()?;
        check_lengths(self.columns.iter().zip(self.lengths.iter().copied()), self.rows)?;
        self.keep_to_budget()?;
        if self.spill.is_some() {
            self.pass_on()?;
            if let Target::Memory(_) = self.target {
                let file = self.scratch.file().map_err(|error| self.target.blame(error))?;
                self.target = Target::Unnamed(file.file);
            }
        }
        if let Target::Memory(bytes) = &mut self.target {
            // The index is seldom half as large again as what it is made from.
            let held = 8 * (self.coordinates.len() + self.ids.len()) + self.column_bytes as usize;
            *bytes = huge::room(held + held / 2);
        }
        let mut target = std::mem::replace(&mut self.target, Target::Memory(Vec::new()));
        let (spill, input) = (self.spill.take(), self.input());
        let assembly = Assembly::new(&self.options, &self.scratch, &input.columns, target.sink())?;
        let built = match spill {
            Some(spill) => assembly.spilled(spill),
            None => assembly.held(&input),
        };
        let header = built.map_err(|error| target.blame(error))?;
        Ok((target, header))
    }
}
