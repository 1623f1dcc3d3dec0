//! The cells of attributes, kept until their types are known: in memory, or else in a file.

use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, NullArray, RecordBatch};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use nearfile::{Column, Field, Schema};
use tempfile::SpooledTempFile;

use super::keep::{Attribute, check_count};
use crate::cells::{Cells, Form, Spelling};
use crate::error::{Cause, Error, Result, Within, bail};
use crate::names::quote;
use crate::ordered::Ordered;
use crate::remedy::{Remedy, Wording};
use crate::types::Evidence;

const IN_MEMORY: usize = 8 << 20;

/// The most nulls that are passed on at once.
const NULLS: usize = 1 << 16;

pub struct Spool {
    file: SpooledTempFile,
    /// What goes before an error of the file.
    failure: String,
    wording: Wording,
    columns: Vec<Stored>,
    /// The first point of some attributes, and those as they will be stored.
    packing: Ordered<Result<(usize, Vec<Packed>)>>,
}

/// A column. Points between its pieces have nulls.
#[derive(Default)]
struct Stored {
    name: String,
    pieces: Vec<Piece>,
    evidence: Evidence,
}

struct Piece {
    points: std::ops::Range<usize>,
    spelling: Spelling,
    offset: u64,
    length: usize,
}

struct Packed {
    name: String,
    evidence: Evidence,
    rows: usize,
    spelling: Spelling,
    /// Its cells in Arrow's own stream format, or nothing if all are null.
    bytes: Vec<u8>,
}

fn pack(attribute: Attribute) -> Result<Packed> {
    let (cells, mut bytes) = (attribute.cells()?, Vec::new());
    let (array, rows) = (cells.array(), cells.array().len());
    if array.null_count() < rows {
        let batch = RecordBatch::try_from_iter([("", array.slice(0, rows))])?;
        let mut writer = StreamWriter::try_new(&mut bytes, batch.schema_ref())?;
        writer.write(&batch).and_then(|()| writer.finish())?;
    }
    let spelling = if let Form::Text(_, spelling) = cells.0 { spelling } else { Spelling::Typed };
    Ok(Packed { name: attribute.name, evidence: Evidence::of(&cells), rows, spelling, bytes })
}

fn unpack(bytes: &[u8]) -> Result<ArrayRef> {
    match StreamReader::try_new(bytes, None)?.next() {
        Some(batch) => Ok(batch?.column(0).clone()),
        None => bail!("a temporary file was cut short"),
    }
}

/// Says that it is a collection whose column a value does not fit.
fn misfit(error: Error) -> Error {
    let Cause::Index(nearfile::Error::WrongType { column, expected, found, .. }) = error.cause()
    else {
        return error;
    };
    let (name, found) = (quote(column), found.strip_prefix("the text ").unwrap_or(found));
    Error::new(
        Cause::Type,
        format!(
            "the collection's column {name} holds {expected} values, but the input has {found}, of another type"
        ),
    )
}

impl Spool {
    pub fn new(directory: &Path, wording: Wording) -> Self {
        Self {
            file: tempfile::spooled_tempfile_in(IN_MEMORY, directory),
            failure: format!("cannot use a temporary file in {}", directory.display()),
            wording,
            columns: Vec::new(),
            packing: Ordered::default(),
        }
    }

    /// Keeps the attributes of the points from `first_point` on.
    pub fn keep(&mut self, first_point: usize, attributes: Vec<Attribute>) -> Result<()> {
        if !attributes.is_empty() {
            self.packing.push(move || {
                Ok((first_point, attributes.into_iter().map(pack).collect::<Result<_>>()?))
            });
        }
        if self.packing.is_full() { self.store() } else { Ok(()) }
    }

    /// Writes the attributes that have waited longest.
    fn store(&mut self) -> Result<()> {
        let (first_point, attributes) = self.packing.pop().transpose()?.unwrap_or_default();
        for (usual, Packed { name, evidence, rows, spelling, bytes }) in
            attributes.into_iter().enumerate()
        {
            let mut likely_first =
                (usual..self.columns.len()).chain(0..usual.min(self.columns.len()));
            let number = likely_first.find(|&number| self.columns[number].name == name);
            let number = number.unwrap_or_else(|| {
                self.columns.push(Stored { name, ..Stored::default() });
                self.columns.len() - 1
            });
            check_count(self.columns.len(), self.wording)?;
            self.columns[number].evidence.add(evidence);
            if !bytes.is_empty() {
                let offset = self.file.stream_position().within(&self.failure)?;
                self.file.write_all(&bytes).within(&self.failure)?;
                let points = first_point..first_point + rows;
                self.columns[number].pieces.push(Piece {
                    points,
                    spelling,
                    offset,
                    length: bytes.len(),
                });
            }
        }
        Ok(())
    }

    /// Shows `visit` a column of so many points, a piece at a time. There is at least one.
    fn for_each(
        &mut self,
        (mut pieces, points): (&[Piece], usize),
        (field, is_fixed): (&Field, bool),
        visit: &mut dyn FnMut(&Column) -> Result<()>,
    ) -> Result<()> {
        let (mut typing, mut point) = (Ordered::<Result<Column>>::default(), 0);
        loop {
            let gap =
                (pieces.first().map_or(points, |piece| piece.points.start) - point).min(NULLS);
            let (mut bytes, mut spelling) = (Vec::new(), Spelling::Typed);
            point += gap;
            if gap == 0
                && let Some(piece) = pieces.split_off_first()
            {
                (bytes, spelling, point) =
                    (vec![0; piece.length], piece.spelling, piece.points.end);
                let sought = self.file.seek(SeekFrom::Start(piece.offset));
                sought.and_then(|_| self.file.read_exact(&mut bytes)).within(&self.failure)?;
            }
            let field = field.clone();
            typing.push(move || {
                let array =
                    if bytes.is_empty() { Arc::new(NullArray::new(gap)) } else { unpack(&bytes)? };
                let (cells, mut column) =
                    (Cells::spelled(&array, spelling)?, Column::new(&field.name, field.kind));
                column.extend(&if is_fixed {
                    cells.fitted(&field).map_err(misfit)?
                } else {
                    cells.typed(&field)?
                })?;
                Ok(column)
            });
            while (typing.is_full() || point == points)
                && let Some(column) = typing.pop()
            {
                visit(&column?)?;
            }
            if point == points {
                return Ok(());
            }
        }
    }

    /// Shows `visit` each typed column in pieces, and gives the notes on them.
    pub fn replay(
        &mut self,
        points: usize,
        schema: Option<&Schema>,
        visit: &mut dyn FnMut(&Column) -> Result<()>,
    ) -> Result<Vec<String>> {
        while !self.packing.is_empty() {
            self.store()?;
        }
        let (columns, mut notes) = (std::mem::take(&mut self.columns), Vec::new());
        let Some(schema) = schema else {
            for Stored { name, pieces, evidence } in &columns {
                self.for_each(
                    (pieces, points),
                    (&Field::new(name, evidence.kind()), false),
                    visit,
                )?;
                notes.extend(evidence.note(name, &self.wording.of(Remedy::Decimal(None))));
            }
            return Ok(notes);
        };
        let names = Vec::from_iter(columns.iter().map(|column| column.name.clone()));
        for (field, place) in
            schema.columns.iter().zip(place_columns(schema, &names, self.wording)?)
        {
            if place.is_none() && points > 0 {
                notes
                    .push(format!("the input has no column {}, so it is null", quote(&field.name)));
            }
            let pieces = place.map_or(&[][..], |place| &columns[place].pieces);
            self.for_each((pieces, points), (field, true), visit)?;
        }
        Ok(notes)
    }
}

/// As [`Schema::place_columns`], with the remedies in its error.
///
/// # Errors
/// If the collection lacks one of the columns.
pub fn place_columns(
    schema: &Schema,
    names: &[String],
    wording: Wording,
) -> Result<Vec<Option<usize>>> {
    schema.place_columns(names).map_err(|error| match error {
        nearfile::Error::UnknownColumn { name, .. } => Error::input(format!(
            "the input has a column {}, which the collection lacks, as a dimension or otherwise; choose columns with {}, or name a column of ids with {}",
            quote(&name),
            wording.of(Remedy::Keep),
            wording.of(Remedy::Id)
        )),
        other => other.into(),
    })
}
