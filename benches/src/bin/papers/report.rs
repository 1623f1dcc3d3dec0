//! The table of claims, and the plots.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use plotters::prelude::*;

const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];

/// The page's own text is kept; only what follows this line is written.
const MARKER: &str = "<!-- benches/papers writes what follows. -->";

pub type Series = (String, Vec<(f64, f64)>);

pub struct Claim<'a> {
    pub paper: &'a str,
    pub claim: &'a str,
    pub theirs: &'a str,
    pub ours: String,
    pub holds: bool,
    pub why: &'a str,
}

pub struct Report {
    docs: PathBuf,
    rows: Vec<String>,
    pictures: Vec<String>,
}

/// Some figures, as in `1.5 / 2.0`.
pub fn listed(figures: impl IntoIterator<Item = f64>, places: usize) -> String {
    figures.into_iter().map(|figure| format!("{figure:.places$}")).collect::<Vec<_>>().join(" / ")
}

impl Report {
    pub fn new(docs: &Path) -> Self {
        Self { docs: docs.to_owned(), rows: Vec::new(), pictures: Vec::new() }
    }

    pub fn add(&mut self, Claim { paper, claim, theirs, ours, holds, why }: Claim<'_>) {
        let holds = if holds { "yes" } else { "**no**" };
        self.rows.push(format!("| {paper} | {claim} | {theirs} | {ours} | {holds} | {why} |"));
        eprintln!("{paper}: {claim}: {ours}: {holds}");
    }

    /// Draws lines. With `logarithmic`, both axes show powers of ten.
    pub fn plot(
        &mut self,
        name: &str,
        [title, across, up]: [&str; 3],
        logarithmic: bool,
        series: &[Series],
    ) -> Result<()> {
        let scale = |value: f64| if logarithmic { value.log10() } else { value };
        let spell = |value: &f64| match logarithmic {
            true if (value - value.round()).abs() > 1e-6 => String::new(),
            true => format!("{}", 10_f64.powi(value.round() as i32)),
            false => format!("{}", (value * 1e6).round() / 1e6),
        };
        let range = |axis: fn(&(f64, f64)) -> f64| {
            let values = series.iter().flat_map(|line| &line.1).map(|point| scale(axis(point)));
            let (low, high) = values
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
            if logarithmic { low.floor()..high.ceil() } else { 0.0..high * 1.04 }
        };
        fs::create_dir_all(self.docs.join("plots"))?;
        let path = self.docs.join(format!("plots/{name}.svg"));
        let area = SVGBackend::new(&path, (760, 420)).into_drawing_area();
        area.fill(&WHITE)?;
        let (plot, side) = area.split_horizontally(560);
        let mut builder = ChartBuilder::on(&plot);
        builder
            .caption(title, ("sans-serif", 18))
            .margin(14)
            .margin_right(28)
            .x_label_area_size(42)
            .y_label_area_size(66);
        let mut chart =
            builder.build_cartesian_2d(range(|point| point.0), range(|point| point.1))?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.08)).label_style(("sans-serif", 14));
        mesh.x_desc(across)
            .y_desc(up)
            .x_label_formatter(&spell)
            .y_label_formatter(&spell)
            .draw()?;
        for (((label, points), colour), row) in series.iter().zip(COLOURS).zip(0..) {
            let points = points.iter().map(|&(x, y)| (scale(x), scale(y)));
            chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
            side.draw(&PathElement::new(
                [(0, 60 + 24 * row), (22, 60 + 24 * row)],
                colour.stroke_width(2),
            ))?;
            side.draw(&Text::new(label.as_str(), (28, 54 + 24 * row), ("sans-serif", 15)))?;
        }
        self.pictures.push(format!("![{title}](plots/{name}.svg)"));
        Ok(area.present()?)
    }

    pub fn write(&self) -> Result<()> {
        let path = self.docs.join("papers.md");
        let page = fs::read_to_string(&path)?;
        let preamble = page.split(MARKER).next().unwrap_or_default();
        let head = "| paper | claim | its figure | ours | holds | why they differ |\n| --- | --- | --- | --- | --- | --- |";
        let (rows, pictures) = (self.rows.join("\n"), self.pictures.join("\n\n"));
        Ok(fs::write(path, format!("{preamble}{MARKER}\n\n{head}\n{rows}\n\n{pictures}\n"))?)
    }
}
