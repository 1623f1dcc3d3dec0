//! `nearfile along`

use std::path::PathBuf;

use anyhow::Result;
use nearfile::{ColumnType, Passed};
use nearfile_tables::{Heading, Length, Shapes, View};

use super::search::{Carry, SearchOptions};
use crate::progress::Progress;

/// Find the points near each of some lines, in the order that it passes them
///
/// `distance` is to the line's nearest place, and `along` is the length of the line up to there. `shape` counts the
/// lines from 0.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("reach").required(true).multiple(true).args(["radius", "k"]), after_help = "\
Examples:
  nearfile along chargers.near trip.gpx --radius 2km
  nearfile along cities.near \"LINESTRING (2.35 48.85, 4.84 45.76)\" -k 5
  nearfile along stops.near roads.gpkg --radius 50m --carry=name")]
pub struct Along {
    /// Go no further from the line than this; on a geographic or projected index it may have a unit (500m, 2.5km, 3mi)
    #[arg(long, alias = "within", value_name = "R", allow_hyphen_values = true)]
    radius: Option<Length>,
    /// Find only so many of the points that are nearest to each line
    #[arg(short, allow_negative_numbers = true)]
    k: Option<usize>,
    #[command(flatten)]
    carry: Carry,
    #[command(flatten)]
    search: SearchOptions,
    /// Lines, multilines or GPS tracks: WKT, or a file that holds geometry; `-` is standard input
    #[arg(value_name = "LINES", help_heading = None)]
    lines: PathBuf,
}

impl Along {
    pub fn run(self) -> Result<()> {
        let search = self.search.open()?;
        let (index, radius) = (&search.index, search.radius(self.radius)?);
        let shapes = search.shapes(Shapes::routes, &self.lines, &self.carry)?;
        let query = |route| search.along(route).k(self.k.unwrap_or(usize::MAX)).within(radius);
        for (route, number) in shapes.all.iter().zip(&shapes.numbers) {
            search.explain(format_args!("shape {number}"), || query(route).explain())?;
        }
        let heading =
            Heading::default().with("shape", ColumnType::UInt).with("id", ColumnType::UInt);
        let heading = heading.with_distances("distance", index)?.with_distances("along", index)?;
        let heading = shapes.with_carried(heading.with_points(index, View::Stored)?);
        search.write(heading, Some(&self.lines), |writer| {
            let write = |owners: &[usize], passed: Vec<Passed>| {
                let points = index
                    .select_found(&Vec::from_iter(passed.iter().map(|point| point.neighbor)))?;
                let (distances, along) =
                    passed.iter().map(|point| (point.neighbor.distance, point.along)).unzip();
                Ok(writer.push(shapes.piece(owners, |piece| {
                    let piece = piece
                        .with_numbers(points.ids().to_vec())
                        .with_floats(distances)
                        .with_floats(along);
                    piece.with_columns(index, points, View::Stored)
                })?)?)
            };
            let progress = Progress::new("searching", Some(shapes.all.len() as u64));
            shapes.for_each(|route| query(route).run().inspect(|_| progress.advance()), write)
        })
    }
}
