//! The flags that name shapes, and say how to read them.

use std::path::{Path, PathBuf};

use anyhow::Result;
use nearfile::{Area, Edges, Index};
use nearfile_tables::{Input, ReadOptions, ShapeOptions, Shapes};

use crate::reading::{OF_SHAPES, renamed};
use crate::terminal::note;

#[derive(Clone, Copy, clap::ValueEnum)]
enum EdgesName {
    /// Straight through the coordinates, even if they are longitude and latitude
    Straight,
    /// The shortest way over the globe; a ring encloses its smaller side
    Spherical,
    /// The same, but a polygon lies to the left of its rings
    Oriented,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Shapes")]
pub struct ShapeFlags {
    /// Consider only the points in any of these polygons: WKT, or a file that holds geometry
    #[arg(long, value_name = "SHAPES")]
    pub inside: Option<PathBuf>,
    /// What joins the vertices of shapes [default: what their file declares, or else straight]
    #[arg(long)]
    edges: Option<EdgesName>,
    /// The column that has the shapes [default: the geometry, or the only one with WKT]
    #[arg(long, value_name = "COL")]
    shape_coords: Option<String>,
    /// Their sheet or layer [default: the only one with such shapes]
    #[arg(long, value_name = "NAME")]
    shape_layer: Option<String>,
}

/// One of the ways to read shapes.
pub type Read<T> = fn(Input, &ShapeOptions, &Index) -> nearfile_tables::Result<Shapes<T>>;

/// Reads shapes, and shows the notes on them.
pub fn read<T>(
    read: Read<T>,
    given: &Path,
    options: &ShapeOptions,
    index: &Index,
) -> Result<Shapes<T>> {
    let shapes = read(Input::shapes(given)?, options, index)?;
    shapes.notes.iter().for_each(note);
    Ok(shapes)
}

impl ShapeFlags {
    /// These flags, over any others that describe the shapes.
    pub fn options(&self, others: Option<ReadOptions>) -> ShapeOptions {
        let mut read =
            others.unwrap_or(ReadOptions { wording: OF_SHAPES, ..ReadOptions::default() });
        if let Some(column) = &self.shape_coords {
            read.coords = vec![column.clone()];
            read.wording = renamed(read.wording, "--coords", "--shape-coords");
        }
        if self.shape_layer.is_some() {
            read.layer.clone_from(&self.shape_layer);
            read.wording = renamed(read.wording, "--layer", "--shape-layer");
        }
        let edges = self.edges.map(|edges| match edges {
            EdgesName::Straight => Edges::Straight,
            EdgesName::Spherical => Edges::Spherical,
            EdgesName::Oriented => Edges::Oriented,
        });
        ShapeOptions { read, edges, carry: None }
    }

    /// The polygons of `--inside`.
    pub fn areas(&self, index: &Index) -> Result<Option<Shapes<Area>>> {
        self.inside
            .as_ref()
            .map(|given| read(Shapes::areas, given, &self.options(None), index))
            .transpose()
    }
}
