//! The placemarks of KML, with their data. Each position of a `gx:Track` is a point of its own, with its time,
//! unless shapes are sought.

use super::kml_coordinates::positions;
use super::kml_folders::Folders;
use super::kml_tracks::Tracks;
use super::places::{GAP, Grammar, Passed, Place, geometry, push_position};
use super::xml::{Children, Step, Xml};
use crate::error::Result;
use crate::read::{ReadOptions, Sought, check_size};

/// The elements of a placemark whose values are free text.
const TEXTS: [&str; 4] = ["name", "description", "address", "phoneNumber"];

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
    tracks: Tracks,
    /// Whether each track is a line, and not a point for each of its positions.
    seeks_shapes: bool,
    /// Whether the points of its tracks are all its rows.
    is_only_tracks: bool,
    /// The note on its first track that has more or fewer values than positions.
    uneven_track: Option<String>,
    /// The name of the datum that is being read.
    datum: String,
    bytes: usize,
}

pub struct Kml {
    folders: Folders,
    seeks_shapes: bool,
    current: Option<Placemark>,
    ready: Option<Placemark>,
    /// The note on the first track that has more or fewer values than positions.
    uneven_track: Option<String>,
}

impl Placemark {
    fn open(&mut self, xml: &mut Xml) {
        let is_child = xml.path().len() == self.depth + 1;
        if matches!(xml.name(), "Data" | "SimpleData" | "SimpleArrayData") {
            xml.attribute("name").unwrap_or_default().clone_into(&mut self.datum);
        }
        match (xml.outer(1), xml.name()) {
            (_, "Track") => self.tracks.open_track(),
            (_, name) if is_child && TEXTS.contains(&name) => {
                xml.read_children_as(Children::Markup)
            }
            ("Data" | "SimpleArrayData", "value") | (_, "SimpleData") => {
                xml.read_children_as(Children::Markup)
            }
            (_, "Data" | "SchemaData" | "SimpleArrayData") => {}
            ("ExtendedData", _) => xml.read_children_as(Children::MarkupAfterText),
            _ => {}
        }
    }

    /// Adds extended data, which in one of several tracks is that track's alone.
    fn add_datum(&mut self, name: &str, xml: &Xml) -> Result<()> {
        match xml.path().windows(2).any(|pair| pair == ["MultiTrack", "Track"])
            && !self.seeks_shapes
        {
            true => self.tracks.push_constant(name, xml.text()),
            false => self.place.add(name, xml.text(), false),
        }
    }

    /// Some positions as they were read. If they could not be, there are none, and the placemark is a bad row.
    fn or_fault(&mut self, positions: Result<String, String>) -> String {
        positions.unwrap_or_else(|fault| {
            self.place.fault.get_or_insert(fault);
            String::new()
        })
    }

    fn push_line(&mut self, positions: Result<String, String>) {
        let positions = self.or_fault(positions);
        self.shapes.push(("LineString", format!("[{positions}]")));
    }

    fn close(&mut self, xml: &Xml) -> Result<()> {
        let (text, is_child) = (xml.text(), xml.path().len() == self.depth + 1);
        self.bytes += text.len() + size_of::<String>();
        check_size(self.bytes)?;
        match (xml.outer(1), xml.name()) {
            (_, name) if is_child && TEXTS.contains(&name) => self.place.add(name, text, true)?,
            ("TimeStamp", "when") if xml.outer(2) == "Placemark" => {
                self.place.add("time", text, false)?
            }
            ("TimeSpan", name @ ("begin" | "end")) if xml.outer(2) == "Placemark" => {
                self.place.add(name, text, false)?
            }
            // A schema's types are not heeded, since GDAL declares its dates and its integers to be strings.
            ("Data", "value") | (_, "SimpleData") => self.add_datum(&self.datum.clone(), xml)?,
            ("SimpleArrayData", "value") => self.tracks.push_value(&self.datum, text)?,
            ("ExtendedData", name) if !text.is_empty() => self.add_datum(name, xml)?,
            ("Track", "when") => self.tracks.push_value("time", text)?,
            ("Track", "coord") => self.tracks.push_position(text),
            ("Location", name) => {
                let at =
                    ["longitude", "latitude", "altitude"].iter().position(|axis| *axis == name);
                if let Some(at) = at {
                    text.clone_into(&mut self.location[at]);
                }
            }
            (_, "Location") => {
                let mut position = String::new();
                push_position(
                    self.location.iter().map(String::as_str).take_while(|text| !text.is_empty()),
                    &mut position,
                );
                self.shapes.push(("Point", position));
            }
            ("Point", "coordinates") => match self.or_fault(positions(text)) {
                all if all.contains("],[") => self.shapes.push(("MultiPoint", format!("[{all}]"))),
                one => self.shapes.push(("Point", if one.is_empty() { "[]".into() } else { one })),
            },
            ("LinearRing", "coordinates") if xml.outer(3) == "Polygon" => {
                let at = if xml.outer(2) == "outerBoundaryIs" { 0 } else { self.rings.len() };
                let ring = self.or_fault(positions(text));
                self.rings.insert(at, format!("[{ring}]"));
            }
            ("LineString" | "LinearRing", "coordinates") => self.push_line(positions(text)),
            (_, "Polygon") => self
                .shapes
                .push(("Polygon", format!("[{}]", std::mem::take(&mut self.rings).join(",")))),
            _ => {}
        }
        Ok(())
    }

    /// Ends a track, and describes any of its arrays that is of the wrong length.
    fn close_track(&mut self) -> Option<String> {
        let mismatch = self.tracks.close_track();
        if !self.seeks_shapes {
            return mismatch;
        }
        // A receiver that is switched on and off again leaves a track with no positions.
        match self.tracks.take_line() {
            Ok(positions) if positions.is_empty() => {}
            positions => self.push_line(positions),
        }
        None
    }

    fn shape(&self) -> String {
        let all = |spell: fn(&(&str, String)) -> String| {
            Vec::from_iter(self.shapes.iter().map(spell)).join(",")
        };
        match &self.shapes[..] {
            [] => String::new(),
            [(kind, coordinates)] => geometry(kind, coordinates),
            [(kind, _), rest @ ..]
                if *kind != "MultiPoint" && rest.iter().all(|shape| shape.0 == *kind) =>
            {
                geometry(&format!("Multi{kind}"), &format!("[{}]", all(|shape| shape.1.clone())))
            }
            _ => format!(
                r#"{{"type":"GeometryCollection","geometries":[{}]}}"#,
                all(|shape| geometry(shape.0, &shape.1))
            ),
        }
    }
}

impl Kml {
    /// `xml` has just opened its root.
    pub fn new(xml: &Xml, options: &ReadOptions) -> Self {
        let mut folders = Folders::new(options);
        if is_container(xml.name()) {
            folders.enter(xml.name(), xml.path().len());
        }
        let seeks_shapes = options.sought != Sought::Points;
        Self { folders, seeks_shapes, current: None, ready: None, uneven_track: None }
    }

    fn end_placemark(&mut self, passed: &mut Passed) -> Result<()> {
        let Some(mut placemark) = self.current.take().filter(|_| self.folders.admit_placemark())
        else {
            return Ok(());
        };
        if let Some(folder) = self.folders.innermost() {
            placemark.place.add("folder", folder, true)?;
        }
        placemark.place.shape = placemark.shape();
        if placemark.tracks.gaps > 0 {
            *passed.entry(GAP).or_default() += placemark.tracks.gaps;
        }
        self.uneven_track = self.uneven_track.take().or(placemark.uneven_track.take());
        placemark.is_only_tracks = placemark.shapes.is_empty() && !placemark.tracks.is_empty();
        self.ready = Some(placemark);
        Ok(())
    }
}

fn is_container(element: &str) -> bool {
    matches!(element, "Folder" | "Document")
}

impl Grammar for Kml {
    fn step(&mut self, step: Step, xml: &mut Xml, passed: &mut Passed) -> Result<()> {
        let depth = xml.path().len();
        match (step, &mut self.current, xml.name()) {
            (Step::Open, Some(placemark), _) => placemark.open(xml),
            (Step::Close, Some(placemark), "Track") => {
                if let Some(mismatch) = placemark.close_track() {
                    placemark.uneven_track.get_or_insert(format!(
                        "the track that ends on line {} has {mismatch}, which were matched from its start",
                        xml.line()
                    ));
                }
            }
            (Step::Close, Some(placemark), _) if placemark.depth < depth => placemark.close(xml)?,
            (Step::Close, Some(_), _) => self.end_placemark(passed)?,
            (Step::Open, None, "Placemark") => {
                let mut placemark =
                    Placemark { depth, seeks_shapes: self.seeks_shapes, ..Placemark::default() };
                placemark.place.line = xml.line();
                self.current = Some(placemark);
            }
            (Step::Open, None, name) if is_container(name) => self.folders.enter(name, depth),
            (Step::Close, None, name) if is_container(name) => self.folders.leave(),
            (Step::Open, None, "name") => xml.read_children_as(Children::Markup),
            (Step::Close, None, "name") if is_container(xml.outer(1)) => {
                self.folders.name(xml.text())?
            }
            (Step::Open, None, name) => {
                if let Some((_, what)) = OTHERS.iter().find(|(element, _)| *element == name) {
                    *passed.entry(what).or_default() += 1;
                }
            }
            (Step::Close, None, _) => {}
        }
        Ok(())
    }

    fn take(&mut self) -> Option<Place> {
        let placemark = self.ready.as_mut()?;
        placemark.tracks.take_point(&placemark.place).or_else(|| {
            let placemark = self.ready.take()?;
            (!placemark.is_only_tracks).then_some(placemark.place)
        })
    }

    fn note(&self) -> Option<String> {
        self.uneven_track.clone()
    }

    fn end(&self) -> Result<()> {
        self.folders.check_found()
    }
}
