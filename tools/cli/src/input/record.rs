//! What the reader of any format provides: a schema, then one record at a time.

use anyhow::{Result, ensure};

use super::cell::Cells;
use super::geometry::Point;

/// The most bytes in one record.
pub const MAX_RECORD: usize = 64 << 20;

/// Refuses a record past the limit on its size.
pub fn check_size(bytes: usize) -> Result<()> {
    ensure!(bytes <= MAX_RECORD, "a record is over the limit of 64 MiB");
    Ok(())
}

/// Where the names of the columns come from.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Naming {
    /// The file lists them before its first record.
    #[default]
    Header,
    /// Each record names its own, so more may appear.
    Keys,
    /// There are none, and the columns hold numbers.
    Numbers,
    /// There are none, and the first three columns are the coordinates.
    Xyz,
    /// There are none, and some columns hold text.
    Mixed,
}

/// What is known of an input's records as a whole.
#[derive(Default)]
pub struct Schema {
    /// The coordinate columns, if the file itself names them.
    pub axes: Vec<String>,
    /// A unique name for each column, made up if need be.
    pub names: Vec<String>,
    pub naming: Naming,
    /// For records with a geometry beside their cells, whether it is in longitude and latitude.
    pub geometry: Option<bool>,
    /// What a record is called, where a line number would not find it.
    pub unit: Option<&'static str>,
    /// The number of records, where the file states it.
    pub count: Option<u64>,
}

/// One row of an input. It is reused from row to row.
#[derive(Default)]
pub struct Record {
    pub cells: Cells,
    /// The point, or why the geometry is not one.
    pub geometry: Option<Result<Point, String>>,
    /// The line it starts on, in a text format.
    pub line: Option<u64>,
    /// Why the row is bad, whichever columns are the coordinates.
    pub fault: Option<String>,
    /// It starts like a comment but has the shape of a row.
    pub marked: bool,
}

/// The outcome of asking for a record.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Row,
    Comment,
    /// The next record has not arrived yet.
    Pending,
    End,
}

/// The records of one input.
pub trait Reader {
    /// Fills an empty record, and extends the schema if the record does. Unless `wait` is set, it
    /// returns [`Step::Pending`] rather than block on a pipe.
    fn read(&mut self, schema: &mut Schema, record: &mut Record, wait: bool) -> Result<Step>;

    /// What the reader has assumed so far, for the user to check.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A reader at its first record, and its schema.
pub type Opened = (Box<dyn Reader>, Schema);
