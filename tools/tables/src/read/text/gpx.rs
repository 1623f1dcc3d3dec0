//! GPX 1.0 and 1.1: waypoints, and the points of routes and tracks or the lines that they make.

use super::places::{Grammar, Passed, Place, geometry, push_position};
use super::xml::{Step, Xml};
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
    /// The positions of a line so far.
    line: String,
    /// Whether nothing has ended since the latest element began.
    is_leaf: bool,
}

impl Gpx {
    pub fn new(options: &ReadOptions) -> Result<Self> {
        let names = LAYERS.map(|own| own.0.to_owned());
        let chosen =
            options.layer.as_ref().map(|_| layers::choose(&names, |_| Ok(true), "layer", options));
        let seeks_lines = options.sought == Sought::Lines;
        Ok(Self {
            layer: chosen.transpose()?.map(|(at, _)| LAYERS[at].1),
            seeks_lines,
            ..Self::default()
        })
    }

    fn open(&mut self, xml: &mut Xml) -> Result<()> {
        let (name, depth) = (xml.name(), xml.path().len());
        let is_point = matches!((name, depth), ("wpt", 2) | ("rtept", 3) | ("trkpt", 4));
        let is_path = matches!((name, depth), ("rte" | "trk", 2));
        let is_sought = if self.seeks_lines { is_path } else { is_point };
        let position = |json: &mut String| {
            push_position(["lon", "lat"].iter().map(|own| xml.attribute(own).unwrap_or("")), json)
        };
        if is_path {
            self.paths[usize::from(name == "trk")] += 1;
            (self.name, self.segments, self.line) = (None, 0, String::new());
        } else if (name, depth) == ("trkseg", 3) {
            self.line.push_str(if self.segments > 0 { "],[" } else { "" });
            self.segments += 1;
        }
        match &mut self.place {
            Some(_) if is_point => {
                self.line.push_str(if self.line.is_empty() || self.line.ends_with('[') {
                    ""
                } else {
                    ","
                });
                position(&mut self.line);
                check_size(self.line.len())?;
            }
            Some((place, own)) if name == "link" && depth == *own + 1 => {
                place.add(name, xml.attribute("href").unwrap_or(""), true)?;
            }
            None if self.layer.map_or(is_sought, |own| own == name && (is_point || is_path)) => {
                let (mut place, mut coordinates) = (Place::default(), String::new());
                position(&mut coordinates);
                place.shape = geometry("Point", &coordinates);
                let label = |count: u64| self.name.clone().unwrap_or_else(|| count.to_string());
                match name {
                    "rtept" => place.add("route", &label(self.paths[0]), true)?,
                    "trkpt" => {
                        place.add("track", &label(self.paths[1]), true)?;
                        place.add("segment", &self.segments.to_string(), false)?;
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
        if name == "name" && depth == 3 && matches!(xml.outer(1), "rte" | "trk") {
            self.name = Some(xml.text().to_owned()).filter(|own| !own.is_empty());
        }
        let Some((place, own)) = &mut self.place else { return Ok(()) };
        if depth == *own {
            match name {
                "rte" => place.shape = geometry("LineString", &format!("[{}]", self.line)),
                "trk" => place.shape = geometry("MultiLineString", &format!("[[{}]]", self.line)),
                _ => {}
            }
            self.ready = self.place.take().map(|own| own.0);
        } else if self.is_leaf && !xml.text().is_empty() {
            match xml.path()[*own].as_str() {
                "trkseg" | "rtept" => {}
                "link" => place.add(&format!("link_{name}"), xml.text(), true)?,
                _ => place.add(name, xml.text(), TEXTS.contains(&name))?,
            }
        }
        Ok(())
    }
}

impl Grammar for Gpx {
    fn step(&mut self, step: Step, xml: &mut Xml, _: &mut Passed) -> Result<()> {
        let outcome = if step == Step::Open { self.open(xml) } else { self.close(xml) };
        self.is_leaf = step == Step::Open;
        outcome
    }

    fn take(&mut self) -> Option<Place> {
        self.ready.take()
    }
}
