//! A scene as SVG.

use std::collections::HashSet;
use std::fmt::Write;

use anyhow::Result;
use indicatif::HumanCount;
use nearfile::{Clusters, Index};
use svg::Document;
use svg::Node as _;
use svg::node::element::{ClipPath, Element, Group, Path, Rectangle};

use super::canvas::{Area, Canvas, Spot, WIDTH, label};
use super::scene::{MOST_DOTS, Mark, Question, Role, Scene};
use crate::progress::Progress;

/// The side of a square of the density, in pixels.
const SQUARE: f64 = 3.0;

const SHADES: [&str; 6] = ["#cfd4da", "#aab2bb", "#848e9a", "#5f6a78", "#3c4654", "#151c26"];
const DEPTHS: [&str; 4] = ["#d55e00", "#0072b2", "#009e73", "#cc79a7"];
const CLUSTERS: [&str; 8] =
    ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#a6b800"];
const POINT: &str = "#4a5461";
const ANSWER: &str = "#d55e00";

/// Each role's name, the colour of its line, and the opacity of its fill. Later ones lie on top.
const ROLES: [(Role, &str, &str, f64); 4] = [
    (Role::Pruned, "pruned", "#9aa3ad", 0.08),
    (Role::Visited, "visited", "#0072b2", 0.0),
    (Role::Measured, "leaf visited", "#0072b2", 0.16),
    (Role::Whole, "taken whole", "#009e73", 0.3),
];

fn dots(pixels: impl Iterator<Item = Spot>, colour: &str, size: f64) -> Path {
    let data: String = pixels.map(|[x, y]| format!("M{x} {y}h.01")).collect();
    Path::new()
        .set("d", data)
        .set("stroke", colour)
        .set("stroke-width", size)
        .set("stroke-linecap", "round")
}

/// The points in view, and what to call them.
fn points(index: &Index, scene: &Scene, canvas: &Canvas) -> Result<(Group, String)> {
    let columns = (WIDTH / SQUARE) as usize + 1;
    let mut counts = vec![0_u64; columns * ((canvas.height / SQUARE) as usize + 1)];
    let (mut pixels, progress) = (Vec::new(), Progress::new("drawing", Some(index.len())));
    for (point, done) in index.points().zip(0..) {
        let spot = scene.projection.of_stored(point?)?;
        if canvas.shows(Area::around(spot, 0.0)) {
            let [x, y] = canvas.pixel(spot);
            counts[(y / SQUARE) as usize * columns + (x / SQUARE) as usize] += 1;
            pixels.extend((pixels.len() <= MOST_DOTS).then_some([x, y]));
        }
        if done % 65_536 == 0 {
            progress.set(done);
        }
    }
    if pixels.len() <= MOST_DOTS {
        let size = if pixels.len() > 2000 { 2.0 } else { 3.5 };
        return Ok((Group::new().add(dots(pixels.into_iter(), POINT, size)), "points".to_owned()));
    }
    let (most, mut paths) =
        (counts.iter().copied().max().unwrap_or(1), SHADES.map(|_| String::new()));
    for (square, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
        let shade = ((count as f64).ln() / (most as f64 + 1.0).ln() * SHADES.len() as f64) as usize;
        write!(
            paths[shade.min(SHADES.len() - 1)],
            "M{} {}h1v1h-1z",
            square % columns,
            square / columns
        )?;
    }
    let group = Group::new()
        .set("transform", format!("scale({SQUARE})"))
        .set("shape-rendering", "crispEdges");
    let shaded = paths
        .into_iter()
        .zip(SHADES)
        .map(|(data, shade)| Path::new().set("d", data).set("fill", shade));
    Ok((shaded.fold(group, Group::add), format!("points, 1 to {} a square", HumanCount(most))))
}

/// The points of clusters in their colours, over the noise. Of those in one square, only the first is drawn.
fn clustered(clusters: &Clusters, scene: &Scene, canvas: &Canvas) -> Result<Group> {
    let (mut taken, mut layers) = (HashSet::new(), vec![Vec::new(); 1 + CLUSTERS.len()]);
    for (point, &label) in clusters.points().zip(clusters.labels()) {
        let pixel = canvas.pixel(scene.projection.of_stored(point)?);
        if taken.insert((pixel.map(|coordinate| (coordinate / SQUARE) as i32), label < 0)) {
            layers[usize::try_from(label).map_or(0, |label| 1 + label % CLUSTERS.len())]
                .push(pixel);
        }
    }
    let coloured = layers.into_iter().zip([SHADES[1]].into_iter().chain(CLUSTERS));
    Ok(coloured
        .map(|(pixels, colour)| dots(pixels.into_iter(), colour, 3.5))
        .fold(Group::new(), Group::add))
}

fn outline(mark: &Mark, canvas: &Canvas) -> Element {
    let ([left, bottom], [right, top]) = (canvas.pixel(mark.area.min), canvas.pixel(mark.area.max));
    let (width, height) = ((right - left).max(1.0), (bottom - top).max(1.0));
    let (name, attributes) = match mark.is_ball {
        true => (
            "ellipse",
            [
                ("cx", (left + right) / 2.0),
                ("cy", (top + bottom) / 2.0),
                ("rx", width / 2.0),
                ("ry", height / 2.0),
            ],
        ),
        false => ("rect", [("x", left), ("y", top), ("width", width), ("height", height)]),
    };
    let mut element = Element::new(name);
    attributes.into_iter().for_each(|(name, value)| element.assign(name, format!("{value:.1}")));
    element
}

/// An empty group for each kind of node there is, with its name and its nodes.
fn layers(scene: &Scene) -> Vec<(String, Group, Vec<&Mark>)> {
    let style = |colour: &str, opacity: f64, width: f64| {
        Group::new()
            .set("stroke", colour)
            .set("stroke-width", width)
            .set("fill", colour)
            .set("fill-opacity", opacity)
    };
    let mut layers = Vec::new();
    let plain = || scene.marks.iter().filter(|mark| mark.role == Role::Plain);
    let deepest = plain().map(|mark| mark.depth).max().unwrap_or(0);
    // Levels share colours, so that the legend stays short.
    let step = deepest.div_ceil(DEPTHS.len() as u32).max(1);
    for (first, (colour, width)) in
        (1..=deepest).step_by(step as usize).zip(DEPTHS.into_iter().zip([1.6, 1.0, 0.7, 0.5]))
    {
        let last = deepest.min(first + step - 1);
        let name = if first == last {
            format!("depth {first}")
        } else {
            format!("depth {first} to {last}")
        };
        layers.insert(
            0,
            (
                name,
                style(colour, 0.0, width),
                plain().filter(|mark| (first..=last).contains(&mark.depth)).collect(),
            ),
        );
    }
    for (role, name, colour, opacity) in ROLES {
        let marks: Vec<_> = scene.marks.iter().filter(|mark| mark.role == role).collect();
        layers.extend((!marks.is_empty()).then(|| {
            (
                format!("{name} ({})", marks.len()),
                style(colour, opacity, if role == Role::Visited { 0.4 } else { 1.0 }),
                marks,
            )
        }));
    }
    layers
}

pub fn picture(
    name: &str,
    index: &Index,
    scene: &Scene,
    question: Option<&Question<'_>>,
    clusters: Option<&Clusters>,
) -> Result<Document> {
    let canvas = Canvas::new(scene.view, scene.projection.stretch(scene.view));
    let swatch =
        |colour: &str, size: f64| Group::new().add(dots([[7.0, -4.0]].into_iter(), colour, size));
    let (points, mut legend) = match clusters {
        None => points(index, scene, &canvas)
            .map(|(points, name)| (points, vec![(name, swatch(POINT, 4.0))]))?,
        Some(clusters) => {
            let noise =
                HumanCount(clusters.labels().iter().filter(|&&label| label < 0).count() as u64);
            let count = HumanCount(clusters.count() as u64);
            let legend = vec![
                (
                    format!(
                        "clusters ({count}), in {} colours",
                        CLUSTERS.len().min(clusters.count())
                    ),
                    swatch(CLUSTERS[0], 5.0),
                ),
                (format!("noise ({noise})"), swatch(SHADES[1], 5.0)),
            ];
            (clustered(clusters, scene, &canvas)?, legend)
        }
    };
    let mut body = Group::new().set("clip-path", "url(#view)").add(points);
    for (name, style, marks) in layers(scene) {
        let shown = marks.into_iter().filter(|mark| canvas.shows(mark.area));
        body = body.add(shown.map(|mark| outline(mark, &canvas)).fold(style.clone(), Group::add));
        legend.push((
            name,
            style.add(Rectangle::new().set("y", -10).set("width", 14).set("height", 11)),
        ));
    }
    let (tree, count) = (index.info().tree, HumanCount(index.len()));
    let mut title = format!(
        "{name}: {count} points, {tree}{}",
        if tree == nearfile::TreeKind::Trie { "" } else { " tree" }
    );
    if let Some(question) = question {
        let size = if scene.answers.len() > 300 { 2.5 } else { 5.0 };
        body = body.add(dots(scene.answers.iter().map(|&spot| canvas.pixel(spot)), ANSWER, size));
        legend.push((
            format!("answers ({})", HumanCount(question.answers.len() as u64)),
            swatch(ANSWER, 5.0),
        ));
        let mut lines = String::new();
        for line in &question.lines {
            let mut pixels = Vec::from_iter(line.iter().map(|&spot| canvas.pixel(spot)));
            pixels.dedup_by(|a, b| (a[0] - b[0]).abs() + (a[1] - b[1]).abs() < 0.5);
            for (at, [x, y]) in pixels.into_iter().enumerate() {
                write!(lines, "{}{x} {y}", if at == 0 { 'M' } else { 'L' })?;
            }
        }
        let cross = |[x, y]: Spot| format!("M{x} {y}m-6 0h12m-6-6v12");
        let ink = |data: String| {
            Path::new()
                .set("d", data)
                .set("fill", "none")
                .set("stroke", "#111")
                .set("stroke-width", 1.4)
        };
        lines.extend(question.point.map(|point| cross(canvas.pixel(point))));
        // The outlines of many shapes would hide the answers.
        body = body.add(if question.lines.len() > 50 {
            ink(lines).set("stroke-width", 0.3)
        } else {
            ink(lines)
        });
        let sample =
            if question.point.is_some() { cross([7.0, -4.0]) } else { "M0 0l5-9l9 5".to_owned() };
        legend.push(("query".to_owned(), Group::new().add(ink(sample))));
        if question.is_measured {
            write!(
                title,
                "; distances computed: {}",
                HumanCount(question.work.distances_computed)
            )?;
        }
    }

    let axes = &index.schema()?.axes;
    let clip = ClipPath::new()
        .set("id", "view")
        .add(Rectangle::new().set("width", WIDTH).set("height", canvas.height));
    let mut page = Group::new().set("transform", "translate(100 64)").add(clip).add(body);
    page = page.add(
        canvas.frame(scene.projection.axes.map(|axis| axes.get(axis).map_or("", String::as_str))),
    );
    page = page.add(label(&title, 0.0, -40.0).set("font-size", 15).set("font-weight", "bold"));
    let mut x = 0.0;
    for (name, sample) in legend {
        page = page.add(sample.set("transform", format!("translate({x} -14)"))).add(label(
            &name,
            x + 19.0,
            -14.0,
        ));
        x += 34.0 + (6.3 * name.len() as f64).round();
    }
    let (width, height) = (130.0 + WIDTH.max(x - 35.0), canvas.height + 114.0);
    let document = Document::new()
        .set("width", width)
        .set("height", height)
        .set("viewBox", (0, 0, width, height));
    let paper = Rectangle::new().set("width", width).set("height", height).set("fill", "#fff");
    Ok(document.set("font-family", "sans-serif").set("font-size", 12).add(paper).add(page))
}
