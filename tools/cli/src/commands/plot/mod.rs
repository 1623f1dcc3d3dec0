//! `nearfile plot`

mod canvas;
mod draw;
mod projection;
mod scene;

use std::path::PathBuf;

use anyhow::{Context, Result};
use nearfile::internal::suggestion;
use nearfile::{Index, Metric, Neighbor, Point, Route, Schema};
use nearfile_tables::{Length, Outline, Shapes};

pub use self::canvas::{Area, Spot};
pub use self::projection::Projection;
pub use self::scene::{MOST_DOTS, looked_at};
use self::scene::{Question, Scene};
use super::cluster;
use super::place::PointPlace;
use super::search::{Search, SearchOptions};
use crate::{blame_arguments, remote, shapes, units, usage};

/// Draw the points and the tree, the work of one query, or clusters, as SVG
#[derive(clap::Args)]
#[command(mut_arg("format", |format| format.hide(true)), after_help = "\
Examples:
  nearfile plot cities.near -o cities.svg
  nearfile plot cloud.near --axes x,z --depth 3 -o side.svg
  nearfile plot cities.near --lat 48.8584 --lon 2.2945 --radius 500km -o range.svg
  nearfile plot points.csv --tree ball --at 1.5,2 -k 10 -o knn.svg
  nearfile plot cities.near --inside france.geojson -o inside.svg
  nearfile plot cities.near --along trip.gpx --radius 20km -o along.svg
  nearfile plot cities.near --radius 100km --min-points 5 -o clusters.svg")]
pub struct Plot {
    /// The two axes to draw, by name or by number from 1 [default: the first two]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    axes: Vec<String>,
    /// Draw nodes down to this depth; 0 draws none [default: as many as can be told apart]
    #[arg(long, value_name = "N")]
    depth: Option<u32>,
    /// With a place or lines: how many neighbours to find [default: 1, or all within --radius]
    #[arg(short)]
    k: Option<usize>,
    /// With a place or lines: go no further than this. With --min-points: the radius of clusters
    #[arg(long, alias = "within", value_name = "R", allow_hyphen_values = true)]
    radius: Option<Length>,
    /// With a place or clusters: euclidean, manhattan, chebyshev or minkowski:P
    #[arg(long, default_value = "euclidean", value_parser = units::metric)]
    metric: Metric,
    /// Show all the points, not only the surroundings of a query
    #[arg(long)]
    whole: bool,
    /// Draw the points near these lines, taken as one route: WKT, or a file that holds geometry
    #[arg(long, value_name = "LINES", conflicts_with_all = ["at", "lat", "metric"])]
    along: Option<PathBuf>,
    /// Draw the clusters that `nearfile cluster` finds with this and --radius
    #[arg(long, value_name = "N", requires = "radius", conflicts_with_all = ["at", "lat", "along", "k", "explain"])]
    min_points: Option<usize>,
    #[command(flatten)]
    place: PointPlace,
    #[command(flatten)]
    search: SearchOptions,
}

impl Plot {
    fn axes(&self, schema: &Schema) -> Result<[usize; 2]> {
        let find = |name: &String| {
            let numbered =
                name.parse().ok().filter(|number| (1..=schema.axes.len()).contains(number));
            let found = schema
                .axes
                .iter()
                .position(|axis| axis == name)
                .or(numbered.map(|number| number - 1));
            found.ok_or_else(|| {
                let (meant, all) = (suggestion(name, &schema.axes), schema.axes.join(", "));
                usage(format!("there is no axis {name:?}{meant}; the axes are {all}"))
            })
        };
        match &self.axes[..] {
            [] => Ok([0, 1]),
            [across, up] => Ok([find(across)?, find(up)?]),
            _ => Err(usage("--axes takes two axes, as in --axes x,z")),
        }
    }

    /// The query that the flags ask for, if any.
    fn ask<'a>(
        &self,
        search: &'a Search<'_>,
        (point, routes): (Option<&[f64]>, Option<&Shapes<Route>>),
        projection: Projection,
    ) -> Result<Option<Question<'a>>> {
        let radius = self.radius.map_or(Ok(f64::INFINITY), |length| search.radius(Some(length)))?;
        let index = &search.index;
        let k = self.k.unwrap_or(if self.radius.is_some() { usize::MAX } else { 1 });
        let mut lines = Vec::new();
        let areas = search.inside.iter().map(|shapes| (&shapes.outlines, shapes.edges, true));
        for (outlines, edges, is_ring) in
            areas.chain(routes.map(|shapes| (&shapes.outlines, shapes.edges, false)))
        {
            lines
                .extend(vertices(outlines).flat_map(|path| projection.trace(path, edges, is_ring)));
        }
        let (answers, work) = match (point, routes, &search.inside) {
            (Some(point), ..) => {
                let query = search.around(point).k(k).within(radius).metric(self.metric);
                let found = query.run().map_err(blame_arguments)?;
                let reach =
                    found.last().filter(|_| found.len() >= k).map_or(radius, |last| last.distance);
                if self.metric == Metric::Euclidean && reach < 1e150 {
                    lines.extend(projection.circle(point, reach));
                }
                (points(index, found)?, query.explain()?)
            }
            (_, Some(routes), _) => {
                let route = Route::new(&Vec::from_iter(vertices(&routes.outlines)), routes.edges)?;
                let query = search.along(&route).k(k).within(radius);
                (
                    points(index, query.run()?.iter().map(|passed| passed.neighbor))?,
                    query.explain()?,
                )
            }
            _ if self.min_points.is_some() => return Ok(None),
            (.., Some(_)) if self.k.is_none() && self.radius.is_none() => {
                let query = search.filtered(index.everywhere());
                (query.run()?, query.explain()?)
            }
            _ if self.k.is_some()
                || self.radius.is_some()
                || search.filter.is_some()
                || self.search.explain =>
            {
                return Err(usage(
                    "-k, --radius, --where and --explain need a place: --at, or --lat and --lon; or else --along",
                ));
            }
            _ => return Ok(None),
        };
        search.explain("query 0", || Ok(work.clone()))?;
        let is_measured = point.is_some() || routes.is_some();
        Ok(Some(Question {
            is_measured,
            point: point.map(|point| projection.of(point)),
            lines,
            answers,
            work,
        }))
    }

    pub fn run(self) -> Result<()> {
        let search = self.search.open()?;
        let (index, output) = (&search.index, &self.search.output);
        let is_other = output.extension().is_some_and(|extension| extension != "svg");
        if output.has_format() || output.is_terminal() || is_other {
            return Err(usage("a plot is SVG; give -o OUT.svg, and no --format"));
        }
        let (axes, point) = (self.axes(index.schema()?)?, self.place.point(index)?);
        let read =
            |given| shapes::read(Shapes::routes, given, &self.search.shapes.options(None), index);
        let routes = self.along.as_deref().map(read).transpose()?;
        let outlines = routes
            .iter()
            .map(|shapes| &shapes.outlines)
            .chain(search.inside.iter().map(|shapes| &shapes.outlines));
        let meridian = point.as_ref().map_or_else(
            || { outlines }.next().map_or(0.0, |first_outlines| meridian(first_outlines)),
            |point| point[0],
        );
        let projection = Projection::new(index, axes, meridian)?;
        let question = self.ask(&search, (point.as_deref(), routes.as_ref()), projection)?;
        let find = |count| cluster::find(&search, search.radius(self.radius)?, count, self.metric);
        let clusters = self.min_points.map(find).transpose()?;
        let depth = self.depth.or(clusters.as_ref().map(|_| 0));
        let mut scene = Scene::new(index, projection, question.as_ref(), depth, self.whole)?;
        if let Some(clusters) = clusters.as_ref().filter(|_| !self.whole) {
            scene.view = projection.around(clusters.points().map(Ok))?;
        }
        let shown = PathBuf::from(remote::shown(&self.search.path));
        let name = shown.file_name().context("the index has no name")?.to_string_lossy();
        let picture = draw::picture(&name, index, &scene, question.as_ref(), clusters.as_ref())?;
        let mut output = output.open_text(&self.search.inputs(self.along.as_deref()))?;
        output.write(&format!("{picture}\n"))?;
        output.finish()
    }
}

fn points(
    index: &Index,
    found: impl IntoIterator<Item = Neighbor>,
) -> nearfile::Result<Vec<Point<'_>>> {
    found.into_iter().map(|neighbor| index.point(&neighbor)).collect()
}

/// Each ring or line of some shapes.
fn vertices(outlines: &[Outline]) -> impl Iterator<Item = &Vec<[f64; 2]>> {
    outlines.iter().flatten().flatten()
}

/// The antimeridian if a map that is centred on it has some shapes much closer together, and otherwise zero.
fn meridian(outlines: &[Outline]) -> f64 {
    let span = |centre: f64| {
        let longitudes = vertices(outlines)
            .flatten()
            .map(|vertex| (vertex[0] - centre + 180.0).rem_euclid(360.0));
        let (west, east) = longitudes.fold((360.0, 0.0), |(west, east), longitude| {
            (longitude.min(west), longitude.max(east))
        });
        east - west
    };
    let side = vertices(outlines).flatten().map(|vertex| vertex[0]).sum();
    if span(180.0) + 30.0 < span(0.0) { 180_f64.copysign(side) } else { 0.0 }
}
