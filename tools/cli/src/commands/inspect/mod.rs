//! `nearfile inspect`

mod deep;
mod facts;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use nearfile::{Error, Index, Info};
use serde_json::json;

use self::deep::Deep;
use self::facts::Facts;
use crate::blame_arguments;
use crate::load::{PointOptions, at_path};
use crate::output::inert_json;
use crate::terminal::inert;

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
    /// A .near file, or a file of points to index on the fly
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
        let opened = self.points.open(&self.path);
        if let Some(page) = self.page {
            return self.show_page(&opened?, page);
        }
        let facts = match &opened {
            Ok(index) => Facts::of(index, self.deep.then(|| Deep::of(index))),
            Err(error)
                if matches!(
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
        self.show(&facts.json(), &facts.table())?;
        facts
            .problems
            .first()
            .map_or(Ok(()), |problem| Err(anyhow!("{}: {problem}", self.path.display())))
    }

    fn show(&self, json: &serde_json::Value, table: &str) -> io::Result<()> {
        match self.format {
            Format::Table => writeln!(io::stdout(), "{table}"),
            Format::Json => writeln!(io::stdout(), "{}", inert_json(&format!("{json:#}"))),
        }
    }

    fn show_page(&self, index: &Index, number: u64) -> Result<()> {
        let page = index.page(number).map_err(blame_arguments)?;
        let (start, end) = (page.bytes.start, page.bytes.end);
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
