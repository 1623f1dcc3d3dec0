//! `nearfile join`

use std::path::PathBuf;

use anyhow::Result;
use nearfile::Metric;
use nearfile_tables::{Cause, Input, Length, ReadOptions, View, lacks_heights};

use super::search::{compile, parse, radius};
use crate::load::{Loaded, PointOptions, is_index, total_length};
use crate::output::OutputOptions;
use crate::progress::Progress;
use crate::reading::OF_INDEX;
use crate::shapes::ShapeFlags;
use crate::terminal::note;
use crate::units;
use crate::{is_about_arguments, usage};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum How {
    /// Keep a row that has no match, with nulls
    Left,
    /// Leave it out
    Inner,
}

/// Give each row of a table its nearest points
///
/// The result has TABLE's rows in order with their own columns, then `neighbor` (the id) and
/// `distance`, and then the index's coordinates and attributes, with `_right` after a name that is taken.
///
/// --coords, and the flags for formats and text, describe TABLE. --id, --key, --keep and the flags for
/// indexing describe an INDEX that is a point file. --type, --null and --skip-invalid are for both. --crs is
/// that of TABLE, and of a point file that gives no sign of its own.
#[derive(clap::Args)]
#[command(
    mut_arg("coords", |arg| arg.help("TABLE's coordinate columns, by name or by number from 1 [default: found by name]")),
    mut_arg("id", |arg| arg.help("INDEX's column of unique whole numbers, for `neighbor` [default: the row, from 0]")),
    mut_arg("keep", |arg| arg.help("The columns of INDEX to keep, or `none` [default: all]")),
    after_help = "\
Examples:
  nearfile join trips.parquet cities.csv -o joined.parquet
  nearfile join customers.csv shops.near -k 3 --on brand --within 20km
  nearfile join stops.geojson schools.near --radius 500m --how inner
  nearfile join fixes.csv cities.near --select time,name,distance --limit 10")]
pub struct Join {
    /// A table in any input format; `-` is standard input
    #[arg(value_name = "TABLE")]
    table: PathBuf,
    /// A .near file or its URL, a collection, or a file of points to index on the fly
    #[arg(value_name = "INDEX")]
    index: PathBuf,
    /// How many neighbours to find for each row [default: 1]
    #[arg(short, allow_negative_numbers = true)]
    k: Option<usize>,
    /// Go no further than this; on a geographic or projected index it may have a unit (500m, 2.5km, 3mi)
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    within: Option<Length>,
    /// Also give every point that is tied with the last
    #[arg(long)]
    with_ties: bool,
    /// Give every point within this radius, its edge included, instead of the nearest
    #[arg(long, value_name = "R", allow_hyphen_values = true, conflicts_with_all = ["k", "within", "with_ties"])]
    radius: Option<Length>,
    /// What becomes of a row that has no match, or no usable coordinates
    #[arg(long, default_value = "left")]
    how: How,
    /// Look only among the points that have the row's own value; `a=b` pairs TABLE's a with INDEX's b
    #[arg(long, value_name = "COL[=COL],..", value_delimiter = ',')]
    on: Vec<String>,
    /// Consider only the points that pass, as in "population >= 1e6 and country in ('FR', 'DE')"
    #[arg(long = "where", value_name = "FILTER")]
    filter: Option<String>,
    /// euclidean, manhattan, chebyshev or minkowski:P
    #[arg(long, default_value = "euclidean", value_parser = units::metric)]
    metric: Metric,
    /// The coordinate columns of an INDEX that is a point file [default: found by name]
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    index_coords: Vec<String>,
    /// Its sheet or layer [default: the only one with points]
    #[arg(long, value_name = "NAME")]
    index_layer: Option<String>,
    #[command(flatten)]
    shapes: ShapeFlags,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    points: PointOptions,
}

impl Join {
    fn open_index(&self, given: &ReadOptions) -> Result<Loaded> {
        let ReadOptions { id, key, keep, mut types, nulls, crs, skip_invalid, .. } = given.clone();
        if is_index(&self.index)
            && (id.is_some()
                || key.is_some()
                || keep.is_some()
                || !self.index_coords.is_empty()
                || self.index_layer.is_some())
        {
            return Err(usage(format!(
                "{} is an index already, so --id, --key, --keep, --index-coords and --index-layer have nothing to describe; --select chooses the columns to write",
                self.index.display()
            )));
        }
        let (coords, wording) = (self.index_coords.clone(), OF_INDEX);
        types.iter_mut().for_each(|declared| declared.is_optional = true);
        let shared = ReadOptions {
            types,
            nulls,
            crs,
            crs_is_default: true,
            is_right_of_join: true,
            layer: self.index_layer.clone(),
            skip_invalid,
            ..ReadOptions::default()
        };
        let options = ReadOptions { coords, id, key, keep, wording, ..shared };
        let loaded = self.points.open_with(&self.index, &options)?;
        // A table that has no heights is joined with the places of geometries that have them.
        let is_table =
            !is_index(&self.index) && total_length(std::slice::from_ref(&self.index)).is_some();
        if is_table
            && loaded.index.dimensions() == 3
            && lacks_heights(Input::path(&self.table), given)
        {
            return self
                .points
                .open_with(&self.index, &ReadOptions { drops_heights: true, ..options });
        }
        Ok(loaded)
    }

    pub fn run(self) -> Result<()> {
        // Mistakes in the arguments should not wait for a point file to be indexed.
        parse(self.filter.as_deref())?;
        self.output.row_format()?;
        if is_index(&self.table) && self.table.exists() && !is_index(&self.index) {
            return Err(usage(format!(
                "{} is an index; give the table first, and then the index",
                self.table.display()
            )));
        }
        if self.table.as_os_str() == "-" && self.index == self.table {
            return Err(usage("standard input can be TABLE or INDEX, but not both"));
        }
        let given = self.points.read.options();
        let Loaded { index, is_typed, .. } = self.open_index(&given)?;
        let pair = |both: &String| {
            both.split_once('=').map_or((both.clone(), both.clone()), |(a, b)| (a.into(), b.into()))
        };
        let join = nearfile_tables::Join {
            k: if self.radius.is_some() { usize::MAX } else { self.k.unwrap_or(1) },
            within: radius(&index, self.radius.or(self.within))?,
            with_ties: self.with_ties,
            metric: self.metric,
            inner: self.how == How::Inner,
            on: self.on.iter().map(pair).collect(),
            filter: compile(&index, self.filter.as_deref(), self.shapes.areas(&index)?.as_ref())?,
            view: if is_typed { View::OfTypedTable } else { View::Meant },
        };
        let mut options = ReadOptions { keep: self.output.select.clone(), ..given };
        // A type that has found its column in a file of points need not find one in the table too.
        let columns = if is_index(&self.index) { &[][..] } else { &index.schema()?.columns };
        for declared in &mut options.types {
            declared.is_optional = columns
                .iter()
                .any(|field| field.name.to_lowercase() == declared.column.to_lowercase());
        }
        let progress = Progress::new("joining", total_length(std::slice::from_ref(&self.table)));
        let opened = join.open(Input::path(&self.table), &options, &index, self.output.typing());
        let mut joining = opened.map_err(|error| match error.cause() {
            Cause::Index(cause) if is_about_arguments(cause) => usage(error),
            _ => error.into(),
        })?;
        let inputs = [&self.table, &self.index].into_iter().chain(&self.shapes.inside);
        self.output.write(
            joining.heading().clone(),
            &Vec::from_iter(inputs.map(PathBuf::as_path)),
            |writer| Ok(joining.write(writer, &|done| progress.set(done))?),
        )?;
        drop(progress);
        joining.notes().into_iter().chain(joining.unmatched()).for_each(note);
        Ok(())
    }
}
