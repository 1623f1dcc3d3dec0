//! `nearfile inside`

use std::path::PathBuf;

use anyhow::Result;
use nearfile::ColumnType;
use nearfile_tables::{Heading, Shapes, View};

use super::search::{Carry, SearchOptions, Summary};
use crate::progress::Progress;

/// Find, count or sum the points in each of some polygons
///
/// A point on an edge is inside, and so may be in several. `shape` counts the polygons from 0.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile inside cities.near \"POLYGON ((2 48, 3 48, 3 49, 2 49, 2 48))\"
  nearfile inside cities.near countries.gpkg --count --carry
  nearfile inside cities.near counties.geojson --stats population --carry=name
  nearfile inside cloud.laz plot.shp -o cropped.laz")]
pub struct Inside {
    #[command(flatten)]
    summary: Summary,
    #[command(flatten)]
    carry: Carry,
    #[command(flatten)]
    search: SearchOptions,
    /// Polygons or multipolygons: WKT, or a file that holds geometry; `-` is standard input
    #[arg(value_name = "SHAPES", help_heading = None)]
    polygons: PathBuf,
}

impl Inside {
    pub fn run(self) -> Result<()> {
        let search = self.search.open()?;
        let (index, summed) = (&search.index, self.summary.columns(&search.index)?);
        let shapes = search.shapes(Shapes::areas, &self.polygons, &self.carry)?;
        let query = |area| search.filtered(index.inside(area));
        for (area, number) in shapes.all.iter().zip(&shapes.numbers) {
            let work = || {
                if self.summary.only_counts() {
                    query(area).explain_count()
                } else {
                    query(area).explain()
                }
            };
            search.explain(format_args!("shape {number}"), work)?;
        }
        let heading = Heading::default().with("shape", ColumnType::UInt);
        let heading = match &summed {
            Some(summed) => heading.with_stats(summed),
            None => heading.with("id", ColumnType::UInt).with_points(index, View::Stored)?,
        };
        let progress = Progress::new("searching", Some(shapes.all.len() as u64));
        let query = |area| {
            progress.advance();
            query(area)
        };
        search.write(shapes.with_carried(heading), Some(&self.polygons), |writer| match &summed {
            Some(summed) => shapes.for_each(
                |area| Ok(vec![query(area).stats(&summed.names())?]),
                |owners, all| {
                    Ok(writer
                        .push(shapes.piece(owners, |piece| Ok(piece.with_stats(summed, all)))?)?)
                },
            ),
            None => {
                shapes.for_each(
                    |area| query(area).run(),
                    |owners, points| {
                        let points = index.select(points.into_iter().map(anyhow::Ok))?;
                        Ok(writer.push(shapes.piece(owners, |piece| {
                            piece.with_points(index, points, View::Stored)
                        })?)?)
                    },
                )
            }
        })
    }
}
