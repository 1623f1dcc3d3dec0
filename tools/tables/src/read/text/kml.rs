//! The placemarks of KML, with their data. Each position of a `gx:Track` is a point of its own, with its time,
//! unless shapes are sought.

use std::collections::VecDeque;

use super::places::{Grammar, Passed, Place, geometry, push_position};
use super::xml::{Step, Xml};
use crate::error::{Result, ensure};
use crate::names::{self, quote};
use crate::read::{ReadOptions, Sought, check_columns, check_size};
use crate::remedy::Remedy;

/// What is no placemark, but may be shown as one.
const OTHERS: [(&str, &str); 4] = [
    ("NetworkLink", "network link"),
    ("GroundOverlay", "picture"),
    ("PhotoOverlay", "picture"),
    ("ScreenOverlay", "picture"),
];

#[derive(Default)]
struct Placemark {
    place: Place,
    depth: usize,
    /// The type and the coordinates of each of its geometries, and the rings of the polygon that is being read.
    shapes: Vec<(&'static str, String)>,
    rings: Vec<String>,
    /// The longitude, the latitude and the altitude of a model.
    location: [String; 3],
    /// The positions of its tracks, and the arrays of values that go with them.
    track: VecDeque<String>,
    arrays: Vec<(String, VecDeque<String>)>,
    /// The name of the datum that is being read.
    datum: String,
    bytes: usize,
}

#[derive(Default)]
pub struct Kml {
    /// The folder that was asked for, the setting that names it, and the first folders that there are.
    layer: Option<(String, String)>,
    seen: Vec<String>,
    has_layer: bool,
    seeks_shapes: bool,
    /// The names of the folders that are open.
    folders: Vec<String>,
    current: Option<Placemark>,
    ready: Option<Placemark>,
}

/// The positions in the text of `coordinates`, without brackets around them all. People put spaces after commas.
fn positions(text: &str) -> String {
    let (mut json, mut tuple) = (String::new(), String::new());
    let mut words = text.split_whitespace().peekable();
    while let Some(word) = words.next() {
        tuple.push_str(word);
        if !words.peek().is_some_and(|next| next.starts_with(',') || word.ends_with(',')) {
            json.push_str(if json.is_empty() { "" } else { "," });
            // A fourth number means decimal commas, and so stays with the third to be refused.
            push_position(tuple.trim_end_matches(',').splitn(3, ','), &mut json);
            tuple.clear();
        }
    }
    json
}

impl Placemark {
    fn push_value(&mut self, name: &str, text: &str) -> Result<()> {
        let at = self.arrays.iter().position(|own| own.0 == name).unwrap_or(self.arrays.len());
        check_columns(at)?;
        self.arrays.extend((at == self.arrays.len()).then(|| (name.to_owned(), VecDeque::new())));
        self.arrays[at].1.push_back(text.to_owned());
        Ok(())
    }

    fn close(&mut self, xml: &Xml) -> Result<()> {
        let (text, is_own) = (xml.text(), xml.path().len() == self.depth + 1);
        self.bytes += text.len() + size_of::<String>();
        check_size(self.bytes)?;
        match (xml.outer(1), xml.name()) {
            (_, name @ ("name" | "description" | "address" | "phoneNumber")) if is_own => {
                self.place.add(name, text, true)?
            }
            ("TimeStamp", "when") if xml.outer(2) == "Placemark" => {
                self.place.add("time", text, false)?
            }
            ("TimeSpan", name @ ("begin" | "end")) if xml.outer(2) == "Placemark" => {
                self.place.add(name, text, false)?
            }
            // A schema's types are not heeded, since GDAL declares its dates and its integers to be strings.
            ("Data", "value") | (_, "SimpleData") => self.place.add(&self.datum, text, false)?,
            ("SimpleArrayData", "value") => self.push_value(&self.datum.clone(), text)?,
            ("ExtendedData", name) if !text.is_empty() => self.place.add(name, text, false)?,
            ("Track", "when") => self.push_value("time", text)?,
            ("Track", "coord") => {
                let mut position = String::new();
                push_position(
                    text.split([' ', ',', '\t', '\n']).filter(|own| !own.is_empty()),
                    &mut position,
                );
                self.track.push_back(position);
            }
            ("Location", name) => {
                let at = ["longitude", "latitude", "altitude"].iter().position(|own| *own == name);
                at.inspect(|&at| text.clone_into(&mut self.location[at]));
            }
            (_, "Location") => {
                let mut position = String::new();
                push_position(
                    self.location.iter().map(String::as_str).take_while(|own| !own.is_empty()),
                    &mut position,
                );
                self.shapes.push(("Point", position));
            }
            ("Point", "coordinates") => match positions(text) {
                own if own.contains("],[") => self.shapes.push(("MultiPoint", format!("[{own}]"))),
                own => self.shapes.push(("Point", if own.is_empty() { "[]".into() } else { own })),
            },
            ("LinearRing", "coordinates") if xml.outer(3) == "Polygon" => {
                let at = if xml.outer(2) == "outerBoundaryIs" { 0 } else { self.rings.len() };
                self.rings.insert(at, format!("[{}]", positions(text)));
            }
            ("LineString" | "LinearRing", "coordinates") => {
                self.shapes.push(("LineString", format!("[{}]", positions(text))))
            }
            (_, "Polygon") => self
                .shapes
                .push(("Polygon", format!("[{}]", std::mem::take(&mut self.rings).join(",")))),
            _ => {}
        }
        Ok(())
    }

    fn shape(&self) -> String {
        let all = |spell: fn(&(&str, String)) -> String| {
            Vec::from_iter(self.shapes.iter().map(spell)).join(",")
        };
        match &self.shapes[..] {
            [] => String::new(),
            [(kind, coordinates)] => geometry(kind, coordinates),
            [(kind, _), rest @ ..]
                if *kind != "MultiPoint" && rest.iter().all(|own| own.0 == *kind) =>
            {
                geometry(&format!("Multi{kind}"), &format!("[{}]", all(|own| own.1.clone())))
            }
            _ => format!(
                r#"{{"type":"GeometryCollection","geometries":[{}]}}"#,
                all(|own| geometry(own.0, &own.1))
            ),
        }
    }
}

impl Kml {
    pub fn new(options: &ReadOptions) -> Self {
        let layer = options.layer.clone().map(|own| (own, options.wording.of(Remedy::Layer(None))));
        Self { layer, seeks_shapes: options.sought != Sought::Points, ..Self::default() }
    }

    fn end_placemark(&mut self, mut placemark: Placemark) -> Result<()> {
        if let Some(folder) = self.folders.iter().rfind(|own| !own.is_empty()) {
            placemark.place.add("folder", folder, true)?;
        }
        placemark.place.shape = placemark.shape();
        let is_wanted = |(wanted, _): &(String, String)| {
            self.folders.iter().any(|own| names::same(own, wanted))
        };
        self.ready = self.layer.as_ref().is_none_or(is_wanted).then_some(placemark);
        Ok(())
    }
}

impl Grammar for Kml {
    fn step(&mut self, step: Step, xml: &mut Xml, passed: &mut Passed) -> Result<()> {
        match (step, &mut self.current, xml.name()) {
            (Step::Open, Some(own), "Data" | "SimpleData" | "SimpleArrayData") => {
                xml.attribute("name").unwrap_or_default().clone_into(&mut own.datum);
            }
            (Step::Open, Some(_), _) => {}
            (Step::Close, Some(own), "Track") if self.seeks_shapes => {
                own.shapes.push((
                    "LineString",
                    format!("[{}]", Vec::from_iter(own.track.drain(..)).join(",")),
                ));
            }
            (Step::Close, Some(own), _) if own.depth < xml.path().len() => own.close(xml)?,
            (Step::Close, Some(_), _) => {
                self.current.take().map_or(Ok(()), |own| self.end_placemark(own))?
            }
            (Step::Open, None, "Placemark") => {
                let mut placemark = Placemark { depth: xml.path().len(), ..Placemark::default() };
                placemark.place.line = xml.line();
                self.current = Some(placemark);
            }
            (Step::Open, None, "Folder") => self.folders.push(String::new()),
            (Step::Close, None, "Folder") => drop(self.folders.pop()),
            (Step::Close, None, "name") if xml.outer(1) == "Folder" => {
                let name: String = xml.text().chars().take(1024).collect();
                self.has_layer |= self.layer.as_ref().is_some_and(|own| names::same(&own.0, &name));
                self.seen.extend((self.seen.len() < 40).then(|| name.clone()));
                self.folders.last_mut().into_iter().for_each(|own| own.clone_from(&name));
            }
            (Step::Open, None, name) => {
                OTHERS
                    .iter()
                    .filter(|own| own.0 == name)
                    .for_each(|own| *passed.entry(own.1).or_default() += 1);
            }
            (Step::Close, None, _) => {}
        }
        Ok(())
    }

    fn take(&mut self) -> Option<Place> {
        let own = self.ready.as_mut()?;
        let Some(position) = own.track.pop_front() else {
            return self.ready.take().map(|own| own.place);
        };
        let mut place = own.place.clone();
        place.shape = geometry("Point", &position);
        for (name, values) in &mut own.arrays {
            // These were within the limits as a part of their placemark.
            let _ = place.add(name, &values.pop_front().unwrap_or_default(), false);
        }
        self.ready.take_if(|own| own.track.is_empty() && own.shapes.is_empty());
        Some(place)
    }

    fn end(&self) -> Result<()> {
        let Some((wanted, setting)) = &self.layer else { return Ok(()) };
        let seen = if self.seen.is_empty() { "none".into() } else { names::list(&self.seen) };
        ensure!(self.has_layer, "{setting}: there is no folder {}; it has {seen}", quote(wanted));
        Ok(())
    }
}
