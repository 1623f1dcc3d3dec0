//! The readers. Each gives a description of its table, and then blocks of rows as Arrow arrays.
//!
//! `open` gives an input's bytes to `identify`, which picks the reader of their format. A reader does only
//! what must be done in order, such as finding where records end, and leaves the rest to jobs that any thread may run.

mod apart;
mod archive;
mod batches;
mod binary;
mod cloud;
mod contain;
mod features;
mod folder;
mod identify;
mod layers;
mod open;
mod options;
#[cfg(feature = "spreadsheets")]
mod sheet;
mod text;

use std::sync::Arc;

use arrow_array::{ArrayRef, NullArray};
use arrow_schema::{Field, Schema, SchemaRef};
pub use batches::{Role, encoding_of};
pub use contain::contain;
pub use folder::parts_of_folder;
use nearfile::Edges;
use nearfile::limits::{MAX_COLUMNS, MAX_DIMENSIONS};
pub use open::{Input, Opened};
pub use options::{Format, ReadOptions, Sought};

use crate::cells::{Cells, Spelling};
use crate::crs::System;
use crate::error::{Error, Result, Within, ensure};
use crate::geometry::Encoding;
use crate::names::quote;

#[cfg(feature = "parquet")]
pub use crate::parquet_types::Original;

/// Without Parquet, no column has come from it.
#[cfg(not(feature = "parquet"))]
#[derive(Clone)]
pub enum Original {}

#[cfg(not(feature = "parquet"))]
impl Original {
    pub fn is_ordered(&self) -> bool {
        match *self {}
    }
}

/// The key of the metadata that names the coordinate columns of a table that nearfile wrote.
pub const AXES_KEY: &str = "nearfile:axes";

/// The most bytes in one record.
const MAX_RECORD: usize = 64 << 20;

/// Refuses a record past the limit on its size.
pub fn check_size(bytes: usize) -> Result<()> {
    ensure!(bytes <= MAX_RECORD, "a record is over the limit of 64 MiB");
    Ok(())
}

/// Refuses more values in a record than a point can have.
pub fn check_columns(count: usize) -> Result<()> {
    ensure!(
        count <= MAX_COLUMNS + MAX_DIMENSIONS,
        "its columns are over the limits of 256 dimensions and 4,096 attributes"
    );
    Ok(())
}

/// Where the names of the columns come from.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Naming {
    /// The file lists them before its first record.
    #[default]
    Header,
    /// They are a data frame's, whose owner may also think of it as an array.
    Labels,
    /// Each record names its own, so more may appear.
    Keys,
    /// There are none, and the columns hold numbers.
    Numbers,
    /// There are none, and the first three columns are the coordinates.
    Xyz,
    /// There are none, and some columns hold text.
    Mixed,
}

impl Naming {
    /// Whether the input has names of its own, and not ones that were made up.
    pub fn has_names(self) -> bool {
        matches!(self, Self::Header | Self::Labels | Self::Keys)
    }
}

/// The geometry that rows have beside their cells.
#[derive(Clone)]
pub struct Geometry {
    pub encoding: Encoding,
    /// Whether it is in longitude and latitude.
    pub geographic: bool,
}

/// What is known of an input's records as a whole.
#[derive(Clone, Default)]
pub struct Description {
    /// The coordinate columns, if the input itself names them.
    pub axes: Vec<String>,
    /// A unique name for each column, made up if need be.
    pub names: Vec<String>,
    pub spellings: Vec<Spelling>,
    pub naming: Naming,
    pub geometry: Option<Geometry>,
    /// What joins the vertices of its geometry, if it says.
    pub edges: Option<Edges>,
    /// Whether its lines are those of a GPS.
    pub has_tracks: bool,
    /// The reference system of the geometry or, without one, of the first columns.
    pub system: Option<System>,
    /// Any that the input has gone on to state, after its first records were given.
    pub later: Vec<System>,
    /// The schema of an input that has one, and where in a [`Block`] each of its fields is.
    pub stored: Option<(SchemaRef, Vec<Role>)>,
    /// Each of those fields as Parquet had it.
    pub originals: Vec<Original>,
    /// What a record is called, where a line number would not find it.
    pub unit: Option<&'static str>,
    /// The number of records, where the input states it.
    pub count: Option<u64>,
    /// Whether the lines of its records are the rows of a sheet.
    pub lines_are_rows: bool,
    /// Whether it has a schema, and yet its reader leaves much of the work on each block to the job.
    pub leaves_work: bool,
    /// Whether its format has layers to choose from.
    pub has_layers: bool,
    /// Whether it is delimited text, and whether it has text whose encoding can be chosen.
    pub is_delimited: bool,
    pub is_encoded: bool,
    /// What has been assumed and passed over so far, for the user to check.
    pub notes: Vec<String>,
}

impl Description {
    pub fn of(names: Vec<String>, spelling: Spelling, naming: Naming) -> Self {
        Self { spellings: vec![spelling; names.len()], names, naming, ..Self::default() }
    }

    /// A table of integers and floats, whose columns are of the types of these.
    pub fn of_numbers(
        names: Vec<String>,
        like: &[ArrayRef],
        naming: Naming,
        unit: &'static str,
    ) -> Self {
        let fields = names
            .iter()
            .zip(like)
            .map(|(name, like)| Field::new(name, like.data_type().clone(), true));
        let stored = (
            Arc::new(Schema::new(Vec::from_iter(fields))),
            (0..names.len()).map(Role::Column).collect(),
        );
        Self { stored: Some(stored), unit: Some(unit), ..Self::of(names, Spelling::Typed, naming) }
    }

    /// Gives it a geometry. One with curved edges is geographic, whatever its system.
    pub fn set_geometry(&mut self, encoding: Encoding, system: Option<System>, is_curved: bool) {
        let is_geographic =
            system.as_ref().is_some_and(|stated| stated.is(nearfile::CrsKind::Geographic));
        (self.geometry, self.system) =
            (Some(Geometry { encoding, geographic: is_geographic || is_curved }), system);
    }

    /// Whether its values have types of their own, and are not text as someone wrote it.
    pub fn is_typed(&self) -> bool {
        !self
            .spellings
            .iter()
            .any(|spelling| matches!(spelling, Spelling::Written(_) | Spelling::Json))
    }

    /// What the lines of its records are called.
    pub fn line_name(&self) -> &'static str {
        if self.lines_are_rows { "row" } else { "line" }
    }

    /// Where a record is, by its line and its number from 0, if either would find it.
    pub fn place(&self, record: u64, line: Option<u64>) -> Option<String> {
        let line = line.map(|line| format!("{} {line}", self.line_name()));
        let unit = self.unit.map(|unit| format!("{unit} {}", record + 1));
        line.into_iter().chain(unit).reduce(|line, unit| format!("{line}, {unit}"))
    }

    pub fn add(&mut self, name: String, spelling: Spelling) {
        self.names.push(name);
        self.spellings.push(spelling);
    }
}

/// A record that is bad, whichever columns are the coordinates.
#[derive(Clone)]
pub struct Fault {
    /// The row of its block that comes next.
    pub before: usize,
    pub line: Option<u64>,
    pub reason: String,
    /// It starts like a comment.
    pub marked: bool,
}

/// Consecutive records of an input.
#[derive(Default)]
pub struct Block {
    pub rows: usize,
    /// One for each name so far. A column that is not wanted may be all nulls.
    pub columns: Vec<ArrayRef>,
    pub geometry: Option<ArrayRef>,
    /// The bounding boxes of the geometry, if they are wanted.
    pub covering: Option<ArrayRef>,
    /// For each of the last columns, if they are new, the row that first had it.
    pub first_rows: Vec<usize>,
    /// The line that each row starts on, in a text format.
    pub lines: Vec<u64>,
    pub faults: Vec<Fault>,
    /// The rows that start like comments, but have the shape of data.
    pub marked: Vec<usize>,
    pub comments: u64,
    /// The records that have delimiters and nothing else, and were passed over.
    pub blanks: u64,
    /// Whether the reader will give these records again, at the start of a larger block.
    pub is_repeated: bool,
    /// Whether the last record is labelled as a total.
    pub ends_in_totals: bool,
    /// The first line with a quoted cell that runs over lines that look like rows.
    pub merged: Option<u64>,
    /// The sum of the counts of points that stand on lines of their own.
    pub stated: u64,
    /// What stopped the reader after these records.
    pub failure: Option<Error>,
}

impl Block {
    pub fn of(columns: Vec<ArrayRef>) -> Self {
        Self { rows: columns.first().map_or(0, |column| column.len()), columns, ..Self::default() }
    }

    /// A column, which is null if no record so far has had it.
    pub fn column(&self, column: usize) -> ArrayRef {
        self.columns.get(column).cloned().unwrap_or_else(|| self.nulls())
    }

    pub fn nulls(&self) -> ArrayRef {
        Arc::new(NullArray::new(self.rows))
    }

    pub fn cells(&self, description: &Description, column: usize) -> Result<Cells> {
        let cells = Cells::spelled(&self.column(column), description.spellings[column]);
        cells.within(format_args!("column {}", quote(&description.names[column])))
    }
}

/// The columns that a caller needs.
#[derive(Clone)]
pub struct Wanted {
    /// A flag for each column. Those past the end are wanted.
    pub columns: Vec<bool>,
    pub geometry: bool,
    pub covering: bool,
    /// Whether a record that has only empty cells is a row.
    pub blanks: bool,
}

impl Wanted {
    fn has(&self, column: usize) -> bool {
        self.columns.get(column).is_none_or(|&is_wanted| is_wanted)
    }
}

/// The rest of the work on a block.
pub type Job = Box<dyn FnOnce() -> Block + Send>;

fn done(block: Block) -> Job {
    Box::new(move || block)
}

/// How much a caller is asking for.
#[derive(Clone, Copy, PartialEq)]
pub enum Amount {
    /// One record, if later ones could add to the description. If the next call is for a block, the
    /// record may be repeated in it.
    Least,
    /// A block or, from a pipe that is answered promptly, the records that have arrived.
    Block,
}

/// The records of one input.
pub trait Reader {
    /// The next records, or `None` at the end. It extends the description if they do. Every call
    /// wants the same columns.
    fn next(
        &mut self,
        description: &mut Description,
        wanted: &Wanted,
        amount: Amount,
    ) -> Result<Option<Job>>;

    /// What the reader has assumed so far, for the user to check.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A reader over a function that decodes a block at a time, and an empty one at the end. It may add to the notes.
struct Blocks<F>(F);

impl<F: FnMut(&Wanted, &mut Vec<String>) -> Result<Block>> Reader for Blocks<F> {
    fn next(
        &mut self,
        description: &mut Description,
        wanted: &Wanted,
        _: Amount,
    ) -> Result<Option<Job>> {
        let block = (self.0)(wanted, &mut description.notes)?;
        Ok((block.rows > 0 || !block.faults.is_empty() || block.failure.is_some())
            .then(|| done(block)))
    }
}

/// The same over a function that gives a job for each block, and `None` at the end.
struct Jobs<F>(F);

impl<F: FnMut(&Wanted, &mut Vec<String>) -> Result<Option<Job>>> Reader for Jobs<F> {
    fn next(
        &mut self,
        description: &mut Description,
        wanted: &Wanted,
        _: Amount,
    ) -> Result<Option<Job>> {
        description.leaves_work = true;
        (self.0)(wanted, &mut description.notes)
    }
}

/// A job whose error is that of a block with no rows.
fn job(work: impl FnOnce() -> Result<Block> + Send + 'static) -> Job {
    Box::new(|| work().unwrap_or_else(|error| Block { failure: Some(error), ..Block::default() }))
}

/// A reader at its first record, and what it knows.
type Begun = (Box<dyn Reader>, Description);
