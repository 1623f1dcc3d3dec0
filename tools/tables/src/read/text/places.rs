//! What GPX and KML share: places in WGS 84, each with whatever named values it has.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;

use super::decode::Text;
use super::gpx::Gpx;
use super::keyed::KeyedRecords;
use super::kml::Kml;
use super::xml::{Step, Xml};
use crate::cells::Spelling;
use crate::crs::System;
use crate::error::{Result, Within, bail};
use crate::geometry::Encoding;
use crate::names::{self, quote};
use crate::number::Decimal;
use crate::read::{
    Amount, Begun, Description, Job, Naming, ReadOptions, Reader, Sought, Wanted, check_columns,
    check_size, done,
};

/// One place, as it is put together.
#[derive(Clone, Default)]
pub struct Place {
    pub line: u64,
    /// Its geometry in GeoJSON, if it has one.
    pub shape: String,
    /// What makes it a bad row, if anything does.
    pub fault: Option<String>,
    /// The name of each value, its text, and whether the format says that it is nothing but text.
    values: Vec<(String, String, bool)>,
    bytes: usize,
}

impl Place {
    pub fn add(&mut self, name: &str, text: &str, is_text: bool) -> Result<()> {
        self.bytes += name.len() + text.len();
        check_size(self.bytes)
            .and(check_columns(self.values.len()))
            .within(format_args!("line {}", self.line))?;
        let name = match self.values.iter().any(|known| known.0 == name) {
            true => names::claim(
                name,
                &mut HashSet::from_iter(self.values.iter().map(|known| known.0.clone())),
            ),
            false => name.to_owned(),
        };
        self.values.push((name, text.to_owned(), is_text));
        Ok(())
    }
}

/// Appends a position of GeoJSON. What is no number is quoted, for whoever reads the geometry to report.
pub fn push_position<'a>(numbers: impl Iterator<Item = &'a str>, json: &mut String) {
    json.push('[');
    for (at, text) in numbers.map(str::trim).enumerate() {
        json.push_str(if at > 0 { "," } else { "" });
        // Writing to a string cannot fail.
        let _ = match fast_float2::parse::<f64, _>(text).ok().filter(|number| number.is_finite()) {
            Some(number) => json.write_str(zmij::Buffer::new().format(number)),
            None => write!(json, "{}", serde_json::Value::from(text)),
        };
    }
    json.push(']');
}

pub fn geometry(kind: &str, coordinates: &str) -> String {
    [r#"{"type":""#, kind, r#"","coordinates":"#, coordinates, "}"].concat()
}

/// The reader of one of the two formats.
pub trait Grammar {
    /// Takes in one step.
    fn step(&mut self, step: Step, xml: &mut Xml, passed: &mut Passed) -> Result<()>;

    /// The next place that is ready.
    fn take(&mut self) -> Option<Place>;

    /// What it has had to assume, for the user to check.
    fn note(&self) -> Option<String> {
        None
    }

    /// Checks what can be known only at the end.
    fn end(&self) -> Result<()> {
        Ok(())
    }
}

/// How many there were of each kind of thing that was passed over.
pub type Passed = BTreeMap<&'static str, u64>;

/// What a point of a track is called if it has no position, as when a receiver has lost its signal.
pub const GAP: &str = "empty track position";

struct Places {
    xml: Xml,
    grammar: Box<dyn Grammar>,
    rows: KeyedRecords,
    passed: Passed,
}

pub fn open(text: Text, options: &ReadOptions) -> Result<Begun> {
    let mut xml = Xml::new(text);
    xml.next()?;
    let has_tracks = xml.name() == "gpx";
    let (grammar, unit): (Box<dyn Grammar>, _) = match xml.name() {
        "gpx" => (
            Box::new(Gpx::new(options)?),
            if options.sought == Sought::Lines { "track" } else { "point" },
        ),
        "kml" | "Document" | "Folder" => (Box::new(Kml::new(&xml, options)), "placemark"),
        "" => bail!("the file is empty: it has no XML"),
        root => {
            bail!("this is XML of the kind {}, and of XML only GPX and KML are read", quote(root))
        }
    };
    let mut description = Description {
        naming: Naming::Keys,
        unit: Some(unit),
        has_layers: true,
        has_tracks,
        ..Description::default()
    };
    description.set_geometry(Encoding::GeoJson, System::implied(), false);
    Ok((
        Box::new(Places { xml, grammar, rows: KeyedRecords::default(), passed: Passed::new() }),
        description,
    ))
}

impl Places {
    /// Reads a place, and says whether there was one.
    fn read(&mut self, description: &mut Description) -> Result<bool> {
        loop {
            if let Some(Place { line, shape, fault, values, .. }) = self.grammar.take() {
                if let Some(reason) = fault {
                    self.rows.reject(line, reason);
                    return Ok(true);
                }
                let cells = values.iter().map(|(name, text, is_text)| {
                    let spelling =
                        if *is_text { Spelling::Typed } else { Spelling::Written(Decimal::Point) };
                    (name.as_str(), Some(text.into()).filter(|_| !text.is_empty()), spelling)
                });
                self.rows.add(
                    cells,
                    Some(&shape[..]).filter(|bytes| !bytes.is_empty()),
                    line,
                    description,
                )?;
                return Ok(true);
            }
            let Some(step) = self.xml.next()? else { return self.grammar.end().map(|()| false) };
            self.grammar.step(step, &mut self.xml, &mut self.passed)?;
        }
    }
}

impl Reader for Places {
    fn next(
        &mut self,
        description: &mut Description,
        _: &Wanted,
        _: Amount,
    ) -> Result<Option<Job>> {
        let mut outcome = self.read(description);
        while matches!(outcome, Ok(true)) && !self.rows.is_full() {
            outcome = self.read(description);
        }
        if self.rows.is_empty() {
            return outcome.map(|_| None);
        }
        let block = self.rows.block(description, false);
        Ok(Some(done(crate::read::Block { failure: outcome.err(), ..block })))
    }

    fn notes(&self) -> Vec<String> {
        let passed =
            Vec::from_iter(self.passed.iter().map(|(what, &count)| names::count(count, what)));
        self.xml
            .note()
            .into_iter()
            .chain(self.grammar.note())
            .chain((!passed.is_empty()).then(|| format!("passed over {}", passed.join(", "))))
            .collect()
    }
}
