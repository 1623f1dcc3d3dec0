//! `nearfile inspect`

mod collection;
mod deep;
mod facts;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use nearfile::{Collection, Error, Index, Info};
use nearfile_tables::{inert, inert_json};
use serde_json::json;

use self::deep::Deep;
use self::facts::Facts;
use crate::load::{PointOptions, at_path};
use crate::progress::Stdout;
use crate::remote::is_url;
use crate::{blame_arguments, usage};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Json,
}

/// Show what an index holds and how it is stored
///
/// It reads only a few pages, unless --deep is given. Of a damaged file it shows what it can, and
/// then exits with 1.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile inspect cities.near
  nearfile inspect cities.near --deep --format json
  nearfile inspect cities.near --page 12")]
pub struct Inspect {
    /// A .near file or its URL, a collection, or a file of points to index on the fly
    #[arg(value_name = "INDEX")]
    path: PathBuf,
    /// Also walk the whole tree, for its depths and how full its leaves are
    #[arg(long)]
    deep: bool,
    /// Explain one page, counted from 0, instead
    #[arg(long, value_name = "N", conflicts_with = "deep")]
    page: Option<u64>,
    /// How to show it
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    points: PointOptions,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let whole = self
            .path
            .is_dir()
            .then(|| at_path(Collection::open(&self.path), &self.path))
            .transpose()?;
        if whole.is_some() && self.page.is_some() {
            return Err(usage("--page is of one file; give one of the collection's segments"));
        }
        let opened = whole
            .as_ref()
            .map_or_else(|| self.points.open(&self.path), |whole| Ok(whole.snapshot()));
        if let Some(page) = self.page {
            return self.show_page(&opened?, page);
        }
        let mut facts = match &opened {
            Ok(index) => Facts::of(index, self.deep.then(|| Deep::of(index))),
            Err(error)
                if !is_url(&self.path)
                    && matches!(
                        error.downcast_ref(),
                        Some(Error::Truncated { .. } | Error::Malformed { .. })
                    ) =>
            {
                Facts::of_header(
                    at_path(Info::read(&self.path), &self.path)?,
                    error.root_cause().to_string(),
                )
            }
            Err(_) => return opened.map(drop),
        };
        whole.iter().for_each(|_| facts.drop_sections());
        let (mut json, mut table) = (facts.json(), facts.table());
        whole.iter().for_each(|whole| collection::extend(whole, &mut json, &mut table));
        self.show(&json, &table)?;
        facts
            .problems
            .first()
            .map_or(Ok(()), |problem| Err(anyhow!("{}: {problem}", self.path.display())))
    }

    fn show(&self, json: &serde_json::Value, table: &str) -> io::Result<()> {
        match self.format {
            Format::Table => writeln!(Stdout::default(), "{table}"),
            Format::Json => writeln!(Stdout::default(), "{}", inert_json(&format!("{json:#}"))),
        }
    }

    fn show_page(&self, index: &Index, number: u64) -> Result<()> {
        let page = index.page(number).map_err(blame_arguments)?;
        let (start, end) = (page.range.start, page.range.end);
        let (offset, padding) = (number * 4096, 4096 - (end - start));
        let damage = page.damage.as_ref().map(Error::to_string);
        let json = json!({
            "page": number,
            "offset": offset,
            "section": page.section,
            "section_bytes": [start, end],
            "padding": padding,
            "contents": page.contents,
            "damage": damage,
        });
        let lines = [
            format!("page      {number}, at byte {offset}"),
            format!(
                "section   {}, its bytes {start} to {}, then {padding} of padding",
                page.section,
                end - 1
            ),
            format!("holds     {}", inert(&page.contents)),
            format!("checksum  {}", damage.as_deref().unwrap_or("good")),
        ];
        self.show(&json, &lines.join("\n"))?;
        page.damage.map_or(Ok(()), |damage| Err(damage.into()))
    }
}
