//! `nearfile cluster`

use anyhow::Result;
use indicatif::HumanCount;
use nearfile::{Array, ArrayValues, Clusters, ColumnType, Metric};
use nearfile_tables::{Heading, Length, Piece, View};

use super::search::{Search, SearchOptions};
use crate::terminal::note;
use crate::{blame_arguments, progress, units};

/// Find clusters of points by DBSCAN
///
/// A point is a core if at least --min-points lie within the radius, itself included. Cores within the radius of each
/// other are in one cluster, and any other point joins its nearest core within the radius or is noise, with the
/// cluster -1. Clusters count from 0 in order of their least id. A point that fails --where takes no part at all.
#[derive(clap::Args)]
#[command(mut_arg("explain", |explain| explain.hide(true).conflicts_with("radius")), after_help = "\
Examples:
  nearfile cluster cities.near --radius 25km --min-points 10
  nearfile cluster cloud.laz --radius 0.2 --min-points 20 --where \"z > 2330\" -o trees.laz")]
pub struct Cluster {
    /// The radius, its edge included; on a geographic or projected index it may have a unit (500m, 2.5km, 3mi)
    #[arg(long, aliases = ["within", "eps"], value_name = "R", allow_hyphen_values = true)]
    radius: Length,
    /// The points that make a core, itself included
    #[arg(long, alias = "min-samples", value_name = "N", allow_negative_numbers = true)]
    min_points: usize,
    /// euclidean, manhattan, chebyshev or minkowski:P
    #[arg(long, default_value = "euclidean", value_parser = units::metric)]
    metric: Metric,
    #[command(flatten)]
    search: SearchOptions,
}

pub fn find(
    search: &Search<'_>,
    radius: f64,
    min_points: usize,
    metric: Metric,
) -> Result<Clusters> {
    let mut query = search.index.cluster(radius, min_points);
    if let Some(filter) = &search.filter {
        query = query.matching(filter);
    }

    query.metric(metric).progress(&progress::follow).run().map_err(blame_arguments)
}

impl Cluster {
    pub fn run(self) -> Result<()> {
        // A mistake in the output should not wait for the clusters.
        self.search.output.row_format()?;
        let search = self.search.open()?;
        let (index, radius) = (&search.index, search.radius(Some(self.radius))?);
        let clusters = find(&search, radius, self.min_points, self.metric)?;
        let heading =
            Heading::default().with("id", ColumnType::UInt).with("cluster", ColumnType::Int);
        let heading = heading.with("core", ColumnType::Bool).with_points(index, View::Stored)?;
        search.write(heading, None, |writer| {
            let (mut points, rows) = (clusters.points().map(anyhow::Ok), Piece::ROWS);
            for (labels, core) in clusters.labels().chunks(rows).zip(clusters.core().chunks(rows)) {
                let some = index.select(points.by_ref().take(rows))?;
                let piece = Piece::new(some.len()).with_numbers(some.ids().to_vec());
                let piece =
                    piece.with(Array::new(ArrayValues::Int(labels.to_vec().into()), None)?)?;
                let piece =
                    piece.with(Array::new(ArrayValues::Bool(core.to_vec().into()), None)?)?;
                writer.push(piece.with_columns(index, some, View::Stored)?)?;
            }
            Ok(())
        })?;
        let noise = clusters.labels().iter().filter(|&&label| label < 0).count();
        let [count, noise, all] =
            [clusters.count(), noise, clusters.ids().len()].map(|number| HumanCount(number as u64));
        note(format_args!("clusters: {count}; noise: {noise} of {all} points"));
        Ok(())
    }
}
