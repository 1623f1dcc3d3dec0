//! The cells of attributes, kept until their types are known: in memory, or else in a file.

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use nearfile::limits::MAX_COLUMNS;
use nearfile::{Column, ColumnType, Field};
use tempfile::SpooledTempFile;

use super::attribute::{Attribute, Grouping};
use super::cell::Cells;
use super::names::{self, quote};

const IN_MEMORY: usize = 8 << 20;

/// The most nulls that are passed on at once.
const NULLS: usize = 1 << 16;

pub struct Spool {
    file: SpooledTempFile,
    directory: PathBuf,
    /// Each column's name and its stored pieces. Points between those have nulls.
    columns: Vec<(String, Vec<Piece>)>,
}

#[derive(Clone, Copy)]
struct Piece {
    first_point: usize,
    offset: u64,
    length: usize,
}

impl Spool {
    pub fn new(directory: &Path) -> Self {
        let file = tempfile::spooled_tempfile_in(IN_MEMORY, directory);
        Self { file, directory: directory.to_owned(), columns: Vec::new() }
    }

    fn failure(&self) -> String {
        format!("cannot use a temporary file in {}", self.directory.display())
    }

    /// Keeps the attributes of the points from `first_point` on.
    pub fn keep(&mut self, first_point: usize, attributes: &[Attribute]) -> Result<()> {
        for (usual, Attribute { name, cells }) in attributes.iter().enumerate() {
            let mut likely_first =
                (usual..self.columns.len()).chain(0..usual.min(self.columns.len()));
            let number = likely_first.find(|&number| self.columns[number].0 == *name);
            let number = number.unwrap_or_else(|| {
                self.columns.push((name.clone(), Vec::new()));
                self.columns.len() - 1
            });
            ensure!(number < MAX_COLUMNS, super::keep::TOO_MANY);
            if cells.filled() > 0 {
                let bytes = cells.encode();
                let offset = self.file.stream_position().with_context(|| self.failure())?;
                self.file.write_all(&bytes).with_context(|| self.failure())?;
                self.columns[number].1.push(Piece { first_point, offset, length: bytes.len() });
            }
        }
        Ok(())
    }

    /// Shows `visit` the cells of a column and their number, a piece at a time, until it breaks.
    fn for_each(
        &mut self,
        number: usize,
        points: usize,
        mut visit: impl FnMut(&Attribute, usize) -> Result<ControlFlow<()>>,
    ) -> Result<bool> {
        let (name, pieces) = self.columns[number].clone();
        let (mut attribute, mut pieces, mut point) =
            (Attribute { name, cells: Cells::default() }, &pieces[..], 0);
        loop {
            attribute.cells.clear();
            let mut count =
                (pieces.first().map_or(points, |piece| piece.first_point) - point).min(NULLS);
            if let Some(piece) = pieces.first().filter(|_| count == 0) {
                let mut bytes = vec![0; piece.length];
                let sought = self.file.seek(SeekFrom::Start(piece.offset));
                sought
                    .and_then(|_| self.file.read_exact(&mut bytes))
                    .with_context(|| self.failure())?;
                attribute.cells = Cells::decode(&bytes).with_context(|| self.failure())?;
                (count, pieces) = (attribute.cells.len(), &pieces[1..]);
            }
            point += count;
            let went_on = visit(&attribute, count)?.is_continue();
            if !went_on || point == points {
                return Ok(went_on);
            }
        }
    }

    /// The narrowest type that holds a whole column without loss. One with no values is text.
    fn kind(&mut self, number: usize, points: usize) -> Result<ColumnType> {
        for kind in [ColumnType::Bool, ColumnType::Int, ColumnType::UInt, ColumnType::Float] {
            let fits = |piece: &Attribute, _| {
                Ok(if piece.misfit(kind).is_none() {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                })
            };
            if !self.columns[number].1.is_empty() && self.for_each(number, points, fits)? {
                return Ok(kind);
            }
        }
        Ok(ColumnType::Text)
    }

    /// Gives the columns of a collection, in its order and of its types.
    fn replay_as(
        &mut self,
        points: usize,
        fields: &[Field],
        visit: &mut dyn FnMut(&Column) -> Result<()>,
    ) -> Result<Vec<String>> {
        let wanted: Vec<String> = fields.iter().map(|field| field.name.clone()).collect();
        let mut found = vec![None; fields.len()];
        for (name, pieces) in std::mem::take(&mut self.columns) {
            match names::position(&wanted, &name).filter(|&number| found[number].is_none()) {
                Some(number) => found[number] = Some(pieces),
                None => bail!(
                    "the input has a column {}, which the collection lacks, as a dimension or otherwise; choose columns with --keep, or name a column of ids with --id",
                    quote(&name)
                ),
            }
        }
        let absent = wanted.iter().zip(&found).filter(|(_, pieces)| pieces.is_none() && points > 0);
        let notes = absent
            .map(|(name, _)| format!("the input has no column {}, so it is null", quote(name)))
            .collect();
        self.columns =
            wanted.into_iter().zip(found.into_iter().map(Option::unwrap_or_default)).collect();
        for (number, Field { name, kind, .. }) in fields.iter().enumerate() {
            self.for_each(number, points, |piece, count| {
                if let Some(cell) = piece.misfit(*kind) {
                    let (name, cell) = (quote(name), quote(&cell.to_string()));
                    bail!("the collection's column {name} holds {kind} values, but the input has {cell}, of another type");
                }
                visit(&piece.typed(*kind, count)?).map(ControlFlow::Continue)
            })?;
        }
        Ok(notes)
    }

    /// Shows `visit` each typed column in pieces, and gives the notes on them.
    pub fn replay(
        &mut self,
        points: usize,
        fields: Option<&[Field]>,
        visit: &mut dyn FnMut(&Column) -> Result<()>,
    ) -> Result<Vec<String>> {
        if let Some(fields) = fields {
            return self.replay_as(points, fields, visit);
        }
        let mut notes = Vec::new();
        for number in 0..self.columns.len() {
            let (kind, mut grouping) = (self.kind(number, points)?, Grouping::default());
            self.for_each(number, points, |piece, count| {
                if kind == ColumnType::Text {
                    grouping.see(piece);
                }
                visit(&piece.typed(kind, count)?).map(ControlFlow::Continue)
            })?;
            notes.extend(grouping.note(&self.columns[number].0));
        }
        Ok(notes)
    }
}
