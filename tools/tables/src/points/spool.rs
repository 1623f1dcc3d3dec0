//! The cells of attributes, kept until their types are known: in memory, or else in a file.

use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use arrow_array::types::{UInt8Type, UInt16Type};
use arrow_array::{ArrayRef, NullArray, RecordBatch};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use nearfile::Column;
use nearfile::internal::place;
use tempfile::SpooledTempFile;

use super::keep::{Attribute, check_count};
use crate::cells::{Cells, Form, Spelling};
use crate::error::{Result, Within, bail};
use crate::names::quote;
use crate::ordered::Ordered;
use crate::remedy::{Remedy, Wording};
use crate::store::{Base, misfit};
use crate::types::{Evidence, Typed};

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
    /// The points whose inputs have it.
    rows: usize,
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

/// Integers in the fewest bytes that hold them, since most of a point cloud's are small.
fn narrowed(cells: &Cells) -> ArrayRef {
    let whole = || cells.array().slice(0, cells.array().len());
    let Form::Int(array) = &cells.0 else { return whole() };
    match array.values().iter().fold(0, |bits, value| bits | value) {
        0..0x100 => Arc::new(array.unary::<_, UInt8Type>(|value| value as u8)),
        0x100..0x1_0000 => Arc::new(array.unary::<_, UInt16Type>(|value| value as u16)),
        _ => whole(),
    }
}

fn pack(attribute: Attribute) -> Result<Packed> {
    let (cells, mut bytes) = (attribute.cells()?, Vec::new());
    let (array, rows) = (cells.array(), cells.array().len());
    if array.null_count() < rows {
        let batch = RecordBatch::try_from_iter([("", narrowed(&cells))])?;
        let mut writer = StreamWriter::try_new(&mut bytes, batch.schema_ref())?;
        writer.write(&batch).and_then(|()| writer.finish())?;
    }
    let (evidence, spelling) = (Evidence::of(&cells), cells.spelling());
    Ok(Packed { name: attribute.name, evidence, rows, spelling, bytes })
}

fn unpack(bytes: &[u8]) -> Result<ArrayRef> {
    match StreamReader::try_new(bytes, None)?.next() {
        Some(batch) => Ok(batch?.column(0).clone()),
        None => bail!("a temporary file was cut short"),
    }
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
            self.columns[number].rows += rows;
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
        typed: &Typed,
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
            let (typed, wording) = (typed.clone(), self.wording);
            typing.push(move || {
                let array =
                    if bytes.is_empty() { Arc::new(NullArray::new(gap)) } else { unpack(&bytes)? };
                Cells::spelled(&array, spelling)?
                    .column(&typed)
                    .map_err(|error| misfit(error, wording))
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

    /// The columns that fewer than so many points have.
    pub fn rarer_than(&mut self, points: usize) -> Result<Vec<String>> {
        self.store_all()?;
        let rare = self.columns.iter().filter(|column| column.rows < points);
        Ok(rare.map(|column| column.name.clone()).collect())
    }

    fn store_all(&mut self) -> Result<()> {
        while !self.packing.is_empty() {
            self.store()?;
        }
        Ok(())
    }

    /// Shows `visit` each typed column in pieces, and gives the notes on them.
    pub fn replay(
        &mut self,
        points: usize,
        base: Option<Base<'_>>,
        visit: &mut dyn FnMut(&Column) -> Result<()>,
    ) -> Result<Vec<String>> {
        self.store_all()?;
        let (columns, mut notes) = (std::mem::take(&mut self.columns), Vec::new());
        let (wording, mut plan) = (self.wording, Vec::new());
        let fields = base
            .map(|base| base.index.schema())
            .transpose()?
            .map_or(&[][..], |schema| &schema.columns);
        let places = place(fields, columns.iter().map(|column| column.name.as_str()));
        for (base, (number, place)) in base.into_iter().cycle().zip(places.iter().enumerate()) {
            if let Some(Stored { pieces, evidence, .. }) = place.map(|place| &columns[place]) {
                plan.push((base.fill(number, evidence, wording)?, &pieces[..]));
            } else if !base.merge && base.index.key_column()? != Some(number) {
                plan.push((base.fill(number, &Evidence::default(), wording)?, &[]));
                let (name, merge) = (quote(&fields[number].name), wording.of(Remedy::Merge));
                let note = format!(
                    "the input has no column {name}, so it is null; {merge} keeps what is stored"
                );
                notes.extend((points > 0).then_some(note));
            }
        }
        for (number, Stored { name, pieces, evidence, .. }) in columns.iter().enumerate() {
            if !places.contains(&Some(number)) {
                let typed = base.map_or_else(
                    || evidence.settle(name, wording),
                    |base| base.add(name, evidence, wording),
                );
                plan.push((typed?, pieces));
                notes.extend(evidence.note(name, &wording.of(Remedy::Decimal(None))));
            }
        }
        plan.iter()
            .try_for_each(|(typed, pieces)| self.for_each((pieces, points), typed, visit))?;
        Ok(notes)
    }
}
