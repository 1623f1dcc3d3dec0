//! GPX 1.0 and 1.1: waypoints, and the points of routes and tracks or the lines that they make.

use super::places::{GAP, Grammar, Passed, Place, geometry, push_position};
use super::xml::{Children, Step, Xml};
use crate::error::Result;
use crate::read::{ReadOptions, Sought, check_size, layers};

/// The layers as GDAL names them, each with the element of its rows.
const LAYERS: [(&str, &str); 5] = [
    ("waypoints", "wpt"),
    ("route_points", "rtept"),
    ("track_points", "trkpt"),
    ("routes", "rte"),
    ("tracks", "trk"),
];

/// The elements whose values are free text.
const TEXTS: [&str; 8] = ["name", "cmt", "desc", "src", "sym", "type", "url", "urlname"];

#[derive(Default)]
pub struct Gpx {
    /// The element of the rows. Without one, every point is a row, or every route and track if it `seeks_lines`.
    layer: Option<&'static str>,
    seeks_lines: bool,
    /// The row that is being read, with the depth of its element, and one that is ready.
    place: Option<(Place, usize)>,
    ready: Option<Place>,
    /// The routes and the tracks so far, the name of the latest, and its segments.
    paths: [u64; 2],
    name: Option<String>,
    segments: u64,
    /// The positions of a line so far, and whether the next begins a new part of it.
    line: String,
    is_between_parts: bool,
    /// Whether nothing has ended since the latest element began.
    is_leaf: bool,
}

/// Whether an element is the name of a route or a track.
fn is_name_of_path(xml: &Xml) -> bool {
    matches!(xml.path(), [_, path, name] if name == "name" && (path == "rte" || path == "trk"))
}

/// What the elements within one are. `path` leads to it from the element of its row.
fn children_of(path: &[String]) -> Children {
    match path {
        [name] if TEXTS.contains(&&name[..]) => Children::Markup,
        [link, _] if link == "link" => Children::Markup,
        [extensions, _, ..] if extensions == "extensions" => Children::MarkupAfterText,
        _ => Children::Elements,
    }
}

impl Gpx {
    pub fn new(options: &ReadOptions) -> Result<Self> {
        let names = LAYERS.map(|(name, _)| name.to_owned());
        let chosen =
            options.layer.as_ref().map(|_| layers::choose(&names, |_| Ok(true), "layer", options));
        let seeks_lines = options.sought == Sought::Lines;
        Ok(Self {
            layer: chosen.transpose()?.map(|(at, _)| LAYERS[at].1),
            seeks_lines,
            ..Self::default()
        })
    }

    fn open(&mut self, xml: &mut Xml, passed: &mut Passed) -> Result<()> {
        if let Some((_, row_depth)) = &self.place {
            xml.read_children_as(children_of(&xml.path()[*row_depth..]));
        } else if is_name_of_path(xml) {
            xml.read_children_as(Children::Markup);
        }
        let (name, depth) = (xml.name(), xml.path().len());
        // Some writers put the points of a track in no segment.
        let is_point = matches!((name, depth), ("wpt", 2) | ("rtept", 3) | ("trkpt", 3 | 4));
        let is_path = matches!((name, depth), ("rte" | "trk", 2));
        let is_sought = if self.seeks_lines { is_path } else { is_point };
        let is_row =
            self.layer.map_or(is_sought, |element| element == name && (is_point || is_path));
        let numbers = ["lon", "lat"].map(|axis| xml.attribute(axis).unwrap_or(""));
        let position = |json: &mut String| push_position(numbers.into_iter(), json);
        if is_path {
            self.paths[usize::from(name == "trk")] += 1;
            (self.name, self.segments, self.line) = (None, 0, String::new());
        } else if (name, depth) == ("trkseg", 3) {
            self.segments += 1;
            self.is_between_parts = true;
        }
        let is_gap =
            is_point && name == "trkpt" && numbers.iter().all(|text| text.trim().is_empty());
        if is_gap && (is_row || self.place.is_some()) {
            *passed.entry(GAP).or_default() += 1;
            return Ok(());
        }
        match &mut self.place {
            Some(_) if is_point => {
                let separator =
                    if std::mem::take(&mut self.is_between_parts) { "],[" } else { "," };
                self.line.push_str(if self.line.is_empty() { "" } else { separator });
                position(&mut self.line);
                check_size(self.line.len())?;
            }
            Some((place, row_depth)) if name == "link" && depth == *row_depth + 1 => {
                place.add(name, xml.attribute("href").unwrap_or(""), true)?;
            }
            None if is_row => {
                let (mut place, mut coordinates) = (Place::default(), String::new());
                position(&mut coordinates);
                place.shape = geometry("Point", &coordinates);
                let label = |count: u64| self.name.clone().unwrap_or_else(|| count.to_string());
                match name {
                    "rtept" => place.add("route", &label(self.paths[0]), true)?,
                    "trkpt" => {
                        place.add("track", &label(self.paths[1]), true)?;
                        place.add("segment", &self.segments.max(1).to_string(), false)?;
                    }
                    _ => {}
                }
                place.line = xml.line();
                self.place = Some((place, depth));
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, xml: &Xml) -> Result<()> {
        let (name, depth) = (xml.name(), xml.path().len());
        if is_name_of_path(xml) {
            self.name = Some(xml.text().to_owned()).filter(|name| !name.is_empty());
        }
        let Some((place, row_depth)) = &mut self.place else { return Ok(()) };
        if depth == *row_depth {
            match name {
                "rte" => place.shape = geometry("LineString", &format!("[{}]", self.line)),
                "trk" => place.shape = geometry("MultiLineString", &format!("[[{}]]", self.line)),
                _ => {}
            }
            self.ready = self.place.take().map(|(place, _)| place);
        } else if self.is_leaf && !xml.text().is_empty() {
            match xml.path()[*row_depth].as_str() {
                "trkseg" | "trkpt" | "rtept" => {}
                "link" => place.add(&format!("link_{name}"), xml.text(), true)?,
                _ => place.add(name, xml.text(), TEXTS.contains(&name))?,
            }
        }
        Ok(())
    }
}

impl Grammar for Gpx {
    fn step(&mut self, step: Step, xml: &mut Xml, passed: &mut Passed) -> Result<()> {
        let outcome = if step == Step::Open { self.open(xml, passed) } else { self.close(xml) };
        self.is_leaf = step == Step::Open;
        outcome
    }

    fn take(&mut self) -> Option<Place> {
        self.ready.take()
    }
}
