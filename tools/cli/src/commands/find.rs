//! `nearfile find`

use anyhow::Result;
use nearfile::{Index, Point};
use nearfile_tables::{Piece, View, Writer, note_on_id_of};

use super::answer::{Queries, Shape};
use super::place::{PlaceOptions, Request};
use super::search::{Search, SearchOptions};
use crate::reading::{WORDING, renamed};
use crate::terminal::note;
use crate::usage;

/// Find the points at exactly one place, or the point with an id or a key
#[derive(clap::Args)]
#[command(mut_arg("id", |column| column.long("id-column")), mut_arg("key", |column| column.long("key-column")), after_help = "\
Examples:
  nearfile find cloud.near --at 1.5,-2,0.25
  nearfile find cities.near --lat 48.85341 --lon 2.3488
  nearfile find cities.near --id 1234
  nearfile find fleet --key VAN-17")]
pub struct Find {
    /// The id of the point
    #[arg(long = "id", value_name = "N", conflicts_with_all = ["at", "lat", "lon", "queries", "filter", "inside", "explain"])]
    wanted: Option<u64>,
    /// The key of the point, in an index that was built with --key
    #[arg(long = "key", value_name = "K", allow_hyphen_values = true, conflicts_with_all = ["wanted", "at", "lat", "lon", "queries", "filter", "inside", "explain"])]
    named: Option<String>,
    #[command(flatten)]
    place: PlaceOptions,
    #[command(flatten)]
    search: SearchOptions,
}

impl Find {
    pub fn run(mut self) -> Result<()> {
        let wording = renamed(renamed(WORDING, "--id", "--id-column"), "--key", "--key-column");
        self.search.points.read.wording = Some(wording);
        let search = &self.search.open()?;
        if let Some(id) = self.wanted {
            note_on_id_of(&search.index, wording)?.iter().for_each(note);
            let point = search.index.get(id)?;
            if point.is_none() {
                note(format_args!("no point has id {id}"));
            }
            return search.list(point.map(Ok));
        }
        if let Some(key) = &self.named {
            require_keys(&search.index)?;
            let point = search.index.get_by_key(key)?;
            if point.is_none() {
                note(format_args!("no point has the key {key:?}"));
            }
            return search.list(point.map(Ok));
        }
        self.place.answer(&Request {
            search,
            shape: Shape::Points,
            radius_column: None,
            ask: &|queries, writer| ask(search, queries, writer),
        })
    }
}

pub fn require_keys(index: &Index) -> Result<()> {
    index.key_column()?.map(drop).ok_or_else(|| {
        usage("the index has no keys; name a column of them with --key in `build` or `insert`, or with --key-column for a file of points")
    })
}

fn ask(search: &Search<'_>, queries: Queries<'_>, writer: &mut Writer) -> Result<()> {
    let (index, most) = (&search.index, Piece::ROWS);
    let (mut owners, mut points) = (Vec::new(), Vec::<Point<'_>>::new());
    for (at, place) in queries.points.chunks(index.dimensions()).enumerate() {
        let query = search.filtered(index.find(place));
        search.explain(format_args!("query {}", queries.numbers[at]), || query.explain())?;
        points.extend(query.run()?);
        owners.resize(points.len(), at as u32);
        if points.len() >= most || at + 1 == queries.numbers.len() {
            for (owners, points) in owners.chunks(most).zip(points.chunks(most)) {
                let points = index.select(points.iter().copied().map(anyhow::Ok))?;
                queries.write(owners, writer, |piece| {
                    piece.with_points(index, points, View::Stored)
                })?;
            }
            (owners, points) = Default::default();
        }
    }
    Ok(())
}
