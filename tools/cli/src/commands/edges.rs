//! The rows of a graph, or of pairs.

use std::path::Path;

use anyhow::Result;
use nearfile::ColumnType;
use nearfile_tables::{Heading, Piece, Writer};

use super::search::Search;

const PIECE_ROWS: usize = 1 << 16;

/// Edges that wait until there are enough to write.
pub struct Edges<'a> {
    writer: &'a mut Writer,
    columns: (Vec<u64>, Vec<u64>, Vec<f64>),
}

impl Edges<'_> {
    #[inline]
    pub fn push(&mut self, id: u64, neighbor: u64, distance: f64) -> Result<()> {
        self.columns.extend([(id, neighbor, distance)]);
        if self.columns.0.len() < PIECE_ROWS { Ok(()) } else { self.pass_on() }
    }

    fn pass_on(&mut self) -> Result<()> {
        let (ids, neighbors, distances) = std::mem::take(&mut self.columns);
        let piece = Piece::new(ids.len()).with_numbers(ids).with_numbers(neighbors);
        Ok(self.writer.push(piece.with_floats(distances))?)
    }
}

/// Writes the edges that `fill` gives.
pub fn write(
    search: &Search<'_>,
    other_input: Option<&Path>,
    fill: impl FnOnce(&mut Edges<'_>) -> Result<()>,
) -> Result<()> {
    let ends = Heading::default().with("id", ColumnType::UInt).with("neighbor", ColumnType::UInt);
    search.write(ends.with_distances("distance", &search.index)?, other_input, |writer| {
        let mut edges = Edges { writer, columns: Default::default() };
        fill(&mut edges)?;
        edges.pass_on()
    })
}
