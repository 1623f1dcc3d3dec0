//! `nearfile plot`

mod canvas;
mod draw;
mod scene;

use anyhow::{Context, Result};
use nearfile::{Metric, Schema};

use self::scene::{Projection, Question, Scene};
use nearfile_tables::Length;

use super::place::PointPlace;
use super::search::SearchOptions;
use crate::units;
use crate::{blame_arguments, usage};

/// Draw the points and the tree, or the work of one query, as SVG
#[derive(clap::Args)]
#[command(mut_arg("format", |format| format.hide(true)), after_help = "\
Examples:
  nearfile plot cities.near -o cities.svg
  nearfile plot cloud.near --axes x,z --depth 3 -o side.svg
  nearfile plot cities.near --lat 48.8584 --lon 2.2945 --radius 500km -o range.svg
  nearfile plot points.csv --tree ball --at 1.5,2 -k 10 -o knn.svg")]
pub struct Plot {
    /// The two axes to draw, by name or by number from 1 [default: the first two]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    axes: Vec<String>,
    /// Draw nodes down to this depth; 0 draws none [default: as many as can be told apart]
    #[arg(long, value_name = "N")]
    depth: Option<u32>,
    /// With a place: how many neighbours to find [default: 1, or all within --radius]
    #[arg(short)]
    k: Option<usize>,
    /// With a place: go no further than this
    #[arg(long, alias = "within", value_name = "R", allow_hyphen_values = true)]
    radius: Option<Length>,
    /// With a place: euclidean, manhattan, chebyshev or minkowski:P
    #[arg(long, default_value = "euclidean", value_parser = units::metric)]
    metric: Metric,
    /// With a place: show all the points, not only its surroundings
    #[arg(long)]
    whole: bool,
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
                usage(format!("there is no axis {name:?}; the axes are {}", schema.axes.join(", ")))
            })
        };
        match &self.axes[..] {
            [] => Ok([0, 1]),
            [across, up] => Ok([find(across)?, find(up)?]),
            _ => Err(usage("--axes takes two axes, as in --axes x,z")),
        }
    }

    pub fn run(self) -> Result<()> {
        let search = self.search.open()?;
        let schema = search.index.schema()?;
        let output = &self.search.output;
        let is_other = output.extension().is_some_and(|extension| extension != "svg");
        if output.has_format() || output.is_terminal() || is_other {
            return Err(usage("a plot is SVG; give -o OUT.svg, and no --format"));
        }
        let (axes, point) = (self.axes(schema)?, self.place.point(&search.index)?);
        let is_asked = self.k.is_some()
            || self.radius.is_some()
            || search.filter.is_some()
            || self.search.explain;
        if point.is_none() && is_asked {
            return Err(usage(
                "-k, --radius, --where and --explain need a place: --at, or --lat and --lon",
            ));
        }
        let question = point.as_ref().map(|point| {
            let k = self.k.unwrap_or(if self.radius.is_some() { usize::MAX } else { 1 });
            let radius = search.radius(self.radius)?;
            let query = search.around(point).k(k).within(radius).metric(self.metric);
            let answers = query.run().map_err(blame_arguments)?;
            search.explain("query 0", || query.explain())?;
            let reach =
                answers.last().filter(|_| answers.len() >= k).map_or(radius, |last| last.distance);
            let is_round = self.metric == Metric::Euclidean;
            anyhow::Ok(Question { point, answers, work: query.explain()?, reach, is_round })
        });
        let question = question.transpose()?;
        let projection = Projection::new(&search.index, axes, point.as_deref())?;
        let scene =
            Scene::new(&search.index, projection, question.as_ref(), self.depth, self.whole)?;
        let name = self.search.path.file_name().context("the index has no name")?.to_string_lossy();
        let picture = draw::picture(&name, &search.index, &scene, question.as_ref())?;
        let mut output = self.search.output.open_text(&[&self.search.path])?;
        output.write(&format!("{picture}\n"))?;
        output.finish()
    }
}
