//! `nearfile view`. The page that it serves is in `page/`.

mod legend;
mod picture;
mod question;
mod server;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use nearfile::{Index, Space, Value};
use serde_json::json;

use crate::load::PointOptions;
use crate::remote::is_url;
use crate::terminal::note;
use crate::{progress, usage};

/// Look at an index in the browser, and ask it questions there
///
/// It serves one page to this machine alone, until it is stopped with Ctrl-C.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile view cities.near
  nearfile view survey.laz --tree ball
  nearfile view fleet/ --port 8000 --no-open")]
pub struct View {
    /// A .near file, a collection, or a file of points to index on the fly
    #[arg(value_name = "INDEX")]
    path: PathBuf,
    /// The port to listen on [default: any that is free]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Only print the page's address, and start no browser
    #[arg(long)]
    no_open: bool,
    #[command(flatten)]
    points: PointOptions,
}

/// What is being looked at.
struct Subject {
    index: Index,
    name: String,
    /// The words with which another command would open it.
    words: Vec<String>,
    is_globe: bool,
}

impl Subject {
    /// The middle of the longitudes, which are drawn as they are stored.
    fn meridian(&self) -> Result<f64> {
        Ok(if picture::extent(&self.index, [0, 1])?.max[0] > 180.0 { 180.0 } else { 0.0 })
    }

    /// What the page must know before it asks for a picture.
    fn facts(&self) -> Result<serde_json::Value> {
        let (index, schema) = (&self.index, self.index.schema()?);
        let extents = (0..schema.axes.len()).map(|axis| {
            let area = picture::extent(index, [axis; 2])?;
            Ok(if area.min[0] <= area.max[0] { [area.min[0], area.max[0]] } else { [0.0, 0.0] })
        });
        Ok(json!({
            "name": self.name,
            "points": index.len(),
            "axes": schema.axes,
            "columns": Vec::from_iter(schema.columns.iter().map(|column| &column.name)),
            "extents": extents.collect::<Result<Vec<_>>>()?,
            "meridian": if self.is_globe { Some(self.meridian()?) } else { None },
        }))
    }
}

/// A value as the page shows it. Long text is cut short.
fn spell(value: Value<'_>) -> String {
    const MOST_CHARACTERS: usize = 200;
    match value {
        Value::Bool(truth) => truth.to_string(),
        Value::Int(number) => number.to_string(),
        Value::UInt(number) => number.to_string(),
        Value::Float(number) => format!("{number:?}"),
        Value::Time(time) => time.to_string(),
        Value::Text(text) => match text.char_indices().nth(MOST_CHARACTERS) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text.to_owned(),
        },
        _ => String::new(),
    }
}

/// The arguments of this process, less those that only `view` takes.
fn opening_words() -> Vec<String> {
    let mut given = crate::arguments().map(|word| word.to_string_lossy().into_owned());
    let mut words = Vec::from_iter(given.by_ref().take_while(|word| word != "view"));
    while let Some(word) = given.next() {
        match word.split('=').next() {
            _ if word == "--port" => drop(given.next()),
            Some("--port" | "--no-open") => {}
            _ => words.push(word),
        }
    }
    words
}

impl View {
    pub fn run(self) -> Result<()> {
        if is_url(&self.path) {
            return Err(usage(
                "a picture reads too much of an index to fetch it; download the file to view it",
            ));
        }
        let index = self.points.open(&self.path)?;
        let subject = Subject {
            name: self
                .path
                .file_name()
                .unwrap_or(self.path.as_os_str())
                .to_string_lossy()
                .into_owned(),
            words: opening_words(),
            is_globe: index.schema()?.space == Space::Geographic,
            index,
        };
        subject.facts()?;
        let (server, url) = server::start(subject, self.port.unwrap_or(0))?;
        progress::end();
        writeln!(io::stdout(), "{url}")?;
        if self.no_open || open::that_detached(&url).is_err() {
            note("open that address in a browser on this machine");
        }
        note("press Ctrl-C to stop");
        Ok(server.join()?)
    }
}
