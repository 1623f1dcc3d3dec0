//! Writing an open index out again.

use std::borrow::Cow;
use std::path::Path;

use super::{Builder, Model, Stream};
use crate::column::Column;
use crate::error::Result;
use crate::format::SectionKind;
use crate::format::atomic::Replacement;
use crate::index::{Index, Point};
use crate::memory;

/// Points are copied about this many bytes at a time.
const PIECE_BYTES: usize = 1 << 18;

impl Index {
    /// The bytes of the one file that this index is, if it is one.
    fn whole_file(&self) -> Result<Option<&[u8]>> {
        self.only_file()
            .map(|only| self.check_pages().map(|()| only.file.bytes().get()))
            .transpose()
    }

    /// Shows `visit` some of its points, a piece at a time: their ids, their coordinates one after
    /// another, and their attributes.
    pub(crate) fn for_each_piece<'a>(
        &'a self,
        mut points: impl Iterator<Item = Result<Point<'a>>>,
        mut visit: impl FnMut(&[u64], &[f64], Vec<Column>) -> Result<()>,
    ) -> Result<()> {
        let (fields, dimensions) = (&self.schema()?.columns, self.dimensions());
        loop {
            let some = self.select(points.by_ref().take(self.points_in(PIECE_BYTES)))?;
            if some.is_empty() {
                return Ok(());
            }
            let mut coordinates = vec![0.0; some.len() * dimensions];
            for axis in 0..dimensions {
                let places = coordinates[axis..].iter_mut().step_by(dimensions);
                places.zip(some.coordinate(axis)?).for_each(|(place, value)| *place = value);
            }
            let mut columns = Vec::new();
            for (number, field) in fields.iter().enumerate() {
                columns.push(Column::new(&field.name, field.kind));
                columns[number].extend(&some.column(number)?)?;
                columns[number].facts = self.survey().recorded_facts(number)?.hints();
            }
            visit(some.ids(), &coordinates, columns)?;
        }
    }

    /// Gives a stream every point, and `report` the number so far now and then. The stream's columns
    /// may be of wider types than these, and any more that it has are null.
    pub(crate) fn feed(&self, stream: &mut Stream<'_>, report: impl Fn(u64)) -> Result<()> {
        let (fields, mut done) = (stream.fields(), 0);
        report(done);
        self.for_each_piece(self.points(), |ids, coordinates, columns| {
            let mut columns = columns.into_iter();
            let widened = fields.iter().map(|field| match columns.next() {
                Some(column) if column.kind() == field.kind => Ok(column),
                Some(column) => column.converted(field.kind, true),
                None => Ok(Column::of_nulls(&field.name, field.kind, ids.len())),
            });
            stream.extend(ids, coordinates, &widened.collect::<Result<Vec<_>>>()?)?;
            done += ids.len() as u64;
            report(done);
            Ok(())
        })
    }

    /// About how many of its points take so many bytes once they are selected and read. It is at
    /// least one. This serves the command, and is no part of the API.
    #[doc(hidden)]
    pub fn points_in(&self, bytes: usize) -> usize {
        let files = self.parts.iter().map(|part| &part.segment.file);
        let stored = files
            .map(|file| file.section(SectionKind::Attributes).len() / file.header.points.max(1));
        let stored = stored.max();
        let cells = 2 + self.dimensions() + self.header().columns;
        (bytes / (8 * cells + stored.unwrap_or(0) as usize)).max(1)
    }

    /// Builds one index of its points, in a file or else in memory.
    fn rebuild(&self, file: Option<Replacement>) -> Result<Self> {
        let mut stream = Model::of(self)?.stream(Builder::like(self)?, file)?;
        self.feed(&mut stream, |_| {}).and_then(|()| stream.finish())
    }

    /// Writes the index as one file, as [`Builder::write`] does. One that is a file already is
    /// checked and copied; a snapshot of several is rebuilt.
    ///
    /// # Errors
    /// [`Damaged`](crate::Error::Damaged) or [`Io`](crate::Error::Io).
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let Some(bytes) = self.whole_file()? else {
            return self.rebuild(Some(Replacement::begin(path.as_ref())?)).map(drop);
        };
        Replacement::begin(path.as_ref())?.finish_with(bytes)
    }

    /// The bytes that [`Index::write`] would write.
    ///
    /// # Errors
    /// As for [`Index::write`].
    pub fn to_bytes(&self) -> Result<Cow<'_, [u8]>> {
        if let Some(bytes) = self.whole_file()? {
            return Ok(bytes.into());
        }
        let whole = self.rebuild(None)?;
        Ok(memory::collect(whole.first().file.bytes().get().iter().copied())?.into())
    }
}
