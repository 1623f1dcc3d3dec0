//! Several inputs as one stream of points. Their attributes follow at the end, since a column's
//! type depends on all its cells.

use std::path::Path;

use nearfile::internal::{place, reserve};
use nearfile::{Column, Crs, Stream};

use super::Expect;
use super::source::Source;
use super::spool::Spool;
use crate::error::{Error, Result, bail, ensure};
use crate::names;
use crate::read::{Input, Naming, ReadOptions};
use crate::remedy::Remedy;
use crate::store::Base;

/// Line numbers are kept for this many breaks in their sequence; later points are named by row.
const MOST_PLACES: usize = 1 << 20;

/// Tables that are read to be stored. Default ids run on from one input to the next, and attributes
/// are united by name.
pub struct Inputs<'a> {
    /// The names of the coordinates.
    pub axes: Vec<String>,
    /// Whether the coordinates are longitude and latitude.
    pub geographic: bool,
    /// Their reference system, if an input that has been opened states one.
    pub crs: Option<Crs>,
    /// The column of keys, if the first input has one.
    pub key: Option<String>,
    /// The column of ids, if the first input has one.
    pub id: Option<String>,
    /// Those ids in the order that they were read, once points that also have keys are fed for a collection.
    pub order: Option<Vec<u64>>,
    /// Whether the values of the first input have types of their own, so that its text is meant as text.
    pub is_typed: bool,
    /// The names of the attributes, once they have been given.
    pub names: Vec<String>,
    /// Those of them that a point may lack, since they are not in every input, or are keys of JSON.
    pub sparse: Vec<String>,
    /// What was assumed and skipped, for the user to check.
    pub notes: Vec<String>,
    pub(crate) places: Places,
    unopened: std::vec::IntoIter<Input>,
    options: &'a ReadOptions,
    expect: &'a Expect,
    source: Option<Source>,
    /// Whether each column that was asked for has been found.
    matched: Vec<bool>,
    /// The columns that have been given a type, and that no input has had.
    undeclared: Vec<String>,
    /// The data rows and the bytes of the inputs that have ended.
    rows_before: u64,
    bytes_before: u64,
    points: usize,
    /// Whether the first input names its columns.
    has_names: bool,
    /// Whether an input is of records, each of which names its own values.
    has_records: bool,
    spool: Spool,
}

/// Where each point was read.
#[derive(Default)]
pub struct Places {
    /// Each input's first point, its name and its unit.
    inputs: Vec<(usize, String, &'static str)>,
    /// A point and its line or record, wherever that does not follow from the point before.
    breaks: Vec<(usize, u64)>,
}

impl Places {
    /// As in `cities.csv line 17`.
    pub fn of(&self, point: usize) -> String {
        let (start, name, unit) =
            &self.inputs[self.inputs.partition_point(|input| input.0 <= point) - 1];
        match self.breaks.partition_point(|(first, _)| *first <= point) {
            MOST_PLACES => format!("{name} point {}", point - start + 1),
            after => {
                let (first, number) = self.breaks[after - 1];
                format!("{name} {unit} {}", number + (point - first) as u64)
            }
        }
    }
}

impl<'a> Inputs<'a> {
    /// Opens the first of some inputs. Many cells of attributes wait in a temporary file in
    /// `directory`.
    ///
    /// # Errors
    /// If there is none, it cannot be read, or its coordinates cannot be found.
    pub fn open(
        inputs: Vec<Input>,
        options: &'a ReadOptions,
        expect: &'a Expect,
        directory: &Path,
    ) -> Result<Self> {
        let mut unopened = inputs.into_iter();
        let Some(first) = unopened.next() else { bail!("there is no input") };
        let source = Source::start(first, options, expect, false)?;
        // A column takes the spelling of the one that it fills.
        let key = source.key(options)?.map(|key| {
            let places = place(&expect.columns, [key.as_str()].into_iter());
            let filled = places.iter().position(Option::is_some);
            filled.map_or(key, |number| expect.columns[number].name.clone())
        });
        if unopened.len() == 0 {
            source.check_keep(options).and(source.check_types())?;
        }
        let mut inputs = Self {
            axes: source.axes().to_vec(),
            geographic: source.is_geographic(),
            crs: source.crs().cloned(),
            key,
            id: source.id_name().map(str::to_owned),
            order: None,
            is_typed: source.description().is_typed(),
            has_names: source.description().naming.has_names(),
            names: Vec::new(),
            sparse: Vec::new(),
            undeclared: source.undeclared().map(str::to_owned).collect(),
            notes: Vec::new(),
            places: Places::default(),
            unopened,
            options,
            expect,
            source: None,
            matched: vec![false; options.keep.as_ref().map_or(0, Vec::len)],
            rows_before: 0,
            bytes_before: 0,
            points: 0,
            has_records: false,
            spool: Spool::new(directory, options.wording),
        };
        inputs.begin(source);
        Ok(inputs)
    }

    fn begin(&mut self, source: Source) {
        let unit = source.description().unit.unwrap_or(source.description().line_name());
        self.places.inputs.push((self.points, source.name().to_owned(), unit));
        self.has_records |= source.description().naming == Naming::Keys;
        self.source = Some(source);
    }

    /// The coordinates of the next points, one after another, and their ids.
    ///
    /// # Errors
    /// A bad row, a damaged file, or an input whose coordinates are not those of the first.
    pub fn next_points(&mut self) -> Result<Option<(Vec<f64>, Vec<u64>)>> {
        while let Some(source) = &mut self.source {
            let Some(mut points) = source.next_block()? else {
                self.source.take().map_or(Ok(()), |ended| self.after(&ended))?;
                continue;
            };
            let has_lines = source.description().unit.is_none();
            let mut expected = None;
            for (at, row) in points.rows.iter_mut().enumerate() {
                let place =
                    points.block.lines.get(at).filter(|_| has_lines).map_or(*row + 1, |&line| line);
                if expected.replace(place + 1) != Some(place)
                    && self.places.breaks.len() < MOST_PLACES
                {
                    self.places.breaks.push((self.points + at, place));
                }
                *row += self.rows_before;
            }
            self.spool.keep(self.points, points.attributes)?;
            self.points += points.rows.len();
            return Ok(Some((
                points.coords,
                if self.id.is_some() { points.ids } else { points.rows },
            )));
        }
        Ok(None)
    }

    /// Closes one input, and opens the next.
    fn after(&mut self, ended: &Source) -> Result<()> {
        self.crs = self.crs.take().or(ended.crs_of_rows());
        self.rows_before += ended.rows();
        self.bytes_before += ended.progress();
        self.notes.extend(ended.notes());
        self.matched
            .iter_mut()
            .zip(ended.keep_matched())
            .for_each(|(matched, here)| *matched |= here);
        self.undeclared.retain(|name| ended.undeclared().any(|other| other == name));
        let Some(input) = self.unopened.next() else {
            if let Some(name) = self.undeclared.first() {
                return Err(ended.unknown(name, Remedy::Types));
            }
            let mut wanted = self.options.keep.iter().flatten().zip(&self.matched);
            return wanted
                .find(|(_, matched)| !**matched)
                .map_or(Ok(()), |(name, _)| Err(ended.unknown(name, Remedy::Keep)));
        };
        let source = Source::start(input, self.options, self.expect, false)?;
        let (axes, geographic) = (source.axes(), source.is_geographic());
        self.check_system(&source)?;
        if let (Some(id), None) | (None, Some(id)) = (self.id.as_deref(), source.id_name()) {
            let (name, id) = (source.name(), names::quote(id));
            bail!(
                "{name} and the inputs before it differ in whether they have {id}, the collection's column of ids; insert them one at a time"
            );
        }
        let same_names = axes.len() == self.axes.len()
            && axes.iter().zip(&self.axes).all(|(a, b)| names::same(a, b));
        let space = |geographic| if geographic { "geographic" } else { "flat" };
        ensure!(
            geographic == self.geographic && (geographic || same_names),
            "{} has the {} coordinates {}, but the inputs before it have the {} coordinates {}",
            source.name(),
            space(geographic),
            names::list(axes),
            space(self.geographic),
            names::list(&self.axes),
        );
        self.begin(source);
        Ok(())
    }

    /// Holds another input to the reference system of those before it.
    fn check_system(&mut self, source: &Source) -> Result<()> {
        let describe = |crs: Option<&Crs>, geographic: bool| {
            crs.map(Crs::to_string).or(geographic.then(|| "longitude and latitude".into()))
        };
        let agreement =
            self.crs.as_ref().zip(source.crs()).map(|(ours, theirs)| ours.check(theirs));
        if matches!(agreement, Some(Err(_))) || self.geographic != source.is_geographic() {
            let both = describe(source.crs(), source.is_geographic())
                .zip(describe(self.crs.as_ref(), self.geographic));
            if let Some((theirs, ours)) = both {
                let (name, remedy) = (source.name(), self.options.wording.of(Remedy::Convert));
                bail!("{name} is in {theirs}, but the inputs before it are in {ours}; {remedy}");
            }
        }
        self.notes.extend(agreement.and_then(|note| note.ok()?));
        self.crs = self.crs.take().or(source.crs().cloned());
        Ok(())
    }

    /// About how many bytes of the files have been dealt with.
    pub fn progress(&self) -> u64 {
        self.bytes_before + self.source.as_ref().map_or(0, Source::progress)
    }

    /// Once every point is read, shows `visit` each attribute in turn, a piece at a time. For a
    /// collection they are its columns, in types that suit it.
    ///
    /// # Errors
    /// If they do not fit the collection, the temporary file fails, or `visit` does.
    pub fn columns(
        &mut self,
        base: Option<Base<'_>>,
        visit: &mut dyn FnMut(&Column) -> Result<()>,
    ) -> Result<()> {
        self.sparse =
            self.spool.rarer_than(if self.has_records { usize::MAX } else { self.points })?;
        let notes = self.spool.replay(self.points, base, &mut |column| {
            if self.names.last().is_none_or(|last| last != column.name()) {
                self.names.push(column.name().to_owned());
            }
            visit(column)
        })?;
        self.notes.extend(notes);
        Ok(())
    }

    /// The name of the column of ids, unless it was made up.
    pub fn id_name(&self) -> Option<&str> {
        self.id.as_deref().filter(|_| self.has_names)
    }

    /// Gives a stream every point, and then the [columns](Inputs::columns) and all else that is stated. Points that have
    /// no ids count from `first_id`, if any is left. `watch` is shown each run of coordinates, and the progress.
    ///
    /// # Errors
    /// Any in reading, or from the stream.
    pub fn feed(
        &mut self,
        stream: &mut Stream<'_>,
        first_id: Option<u64>,
        base: Option<Base<'_>>,
        watch: &mut dyn FnMut(&[f64], u64),
    ) -> Result<()> {
        self.order = (base.is_some() && self.id.is_some() && self.key.is_some()).then(Vec::new);
        while let Some((coordinates, mut ids)) = self.next_points()? {
            for id in ids.iter_mut().filter(|_| self.id.is_none()) {
                let Some(unused) = first_id.and_then(|first| first.checked_add(*id)) else {
                    bail!("the collection has used its greatest ids, so new points need their own");
                };
                *id = unused;
            }
            if let Some(order) = &mut self.order {
                reserve(order, ids.len()).map(|()| order.extend(&ids))?;
            }
            stream.extend(&ids, &coordinates, &[])?;
            watch(&coordinates, self.progress());
        }
        let end = self.progress();
        self.crs.clone().map_or(Ok(()), |crs| stream.set_crs(crs))?;
        if let Some(name) = self.id_name() {
            stream.set_id_name(name);
        }
        self.columns(base, &mut |column| {
            watch(&[], end);
            Ok(stream.extend_column(column)?)
        })
    }

    /// Names the places in the inputs of any rows that an error of the engine counts.
    pub fn blame(&self, error: nearfile::Error) -> Error {
        let (what, rows, kind) = match &error {
            nearfile::Error::RepeatedId { id, first_row, second_row, .. } => {
                (format!("id {id}"), [first_row, second_row], "ids")
            }
            nearfile::Error::RepeatedKey { key, first_row, second_row, .. } => {
                (format!("the key {}", names::quote(key)), [first_row, second_row], "keys")
            }
            _ => return error.into(),
        };
        let [first, second] = rows.map(|&row| self.places.of(row as usize));
        Error::input(format!("{what} is repeated, at {first} and {second}; {kind} must be unique"))
    }
}
