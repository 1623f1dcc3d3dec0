//! The plotting area: from coordinates to pixels, and the frame with its ticks.

use nearfile_tables::inert;
use svg::node::element::{Group, Line, Rectangle, Text};

pub type Spot = [f64; 2];

#[derive(Clone, Copy)]
pub struct Area {
    pub min: Spot,
    pub max: Spot,
}

fn each(value: impl Fn(usize) -> f64) -> Spot {
    [value(0), value(1)]
}

impl Area {
    pub const EMPTY: Self = Self { min: [f64::INFINITY; 2], max: [f64::NEG_INFINITY; 2] };

    pub fn around(centre: Spot, radius: f64) -> Self {
        Self { min: centre.map(|value| value - radius), max: centre.map(|value| value + radius) }
    }

    pub fn join(self, other: Self) -> Self {
        Self {
            min: each(|i| self.min[i].min(other.min[i])),
            max: each(|i| self.max[i].max(other.max[i])),
        }
    }

    pub fn meet(self, other: Self) -> Self {
        Self {
            min: each(|i| self.min[i].max(other.min[i])),
            max: each(|i| self.max[i].min(other.max[i])),
        }
    }

    pub fn with(self, spot: Spot) -> Self {
        self.join(Self::around(spot, 0.0))
    }

    pub fn size(self) -> Spot {
        each(|i| self.max[i] - self.min[i])
    }

    /// Wider on every side by this share of its size.
    pub fn grown(self, share: f64) -> Self {
        let size = self.size();
        Self {
            min: each(|i| self.min[i] - share * size[i]),
            max: each(|i| self.max[i] + share * size[i]),
        }
    }
}

pub const WIDTH: f64 = 840.0;
const HEIGHTS: (f64, f64) = (200.0, 620.0);

/// Text that XML can hold and a terminal would not act on, cut to a length that fits.
pub fn label(text: &str, x: f64, y: f64) -> Text {
    let text = inert(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    Text::new(text.chars().take(120).collect::<String>()).set("x", x.round()).set("y", y.round())
}

/// Pixels count from the top left of the area.
pub struct Canvas {
    view: Area,
    pub height: f64,
}

impl Canvas {
    /// Shows at least `view`. Both axes have one scale, times `stretch` across, unless the data is
    /// so long and thin that they must be in different units.
    pub fn new(view: Area, stretch: f64) -> Self {
        let is_usable = view.size().iter().all(|size| (0.0..f64::INFINITY).contains(size));
        let view = if is_usable { view.grown(0.02) } else { Area::around([0.0; 2], 1.0) };
        let centre = each(|i| view.min[i] / 2.0 + view.max[i] / 2.0);
        let longest =
            Some(view.size()[0].max(view.size()[1])).filter(|&size| size > 0.0).unwrap_or(1.0);
        let size = view.size().map(|size| if size > 0.0 { size } else { longest / 4.0 });
        let mut size = each(|i| size[i].max(centre[i].abs() * 1e-12).max(1e-300));
        let aspect = size[1] / (size[0] * stretch);
        let height = (WIDTH * aspect).clamp(HEIGHTS.0, HEIGHTS.1).round();
        if (0.05..20.0).contains(&aspect) {
            let spare = aspect * WIDTH / height;
            size = [size[0] * spare.max(1.0), size[1] / spare.min(1.0)];
        }
        let view = Area {
            min: each(|i| centre[i] - size[i] / 2.0),
            max: each(|i| centre[i] + size[i] / 2.0),
        };
        Self { view, height }
    }

    /// Far pixels are brought within what a viewer can draw.
    pub fn pixel(&self, spot: Spot) -> Spot {
        let share = each(|i| (spot[i] - self.view.min[i]) / self.view.size()[i]);
        [share[0] * WIDTH, (1.0 - share[1]) * self.height]
            .map(|pixel| (pixel.clamp(-1e7, 1e7) * 10.0).round() / 10.0)
    }

    pub fn shows(&self, area: Area) -> bool {
        self.view.meet(area).size().iter().all(|&size| size >= 0.0)
    }

    /// Round values along an axis, each with its text.
    fn ticks(&self, axis: usize) -> Vec<(f64, String)> {
        let (low, high) = (self.view.min[axis], self.view.max[axis]);
        let rough = (high - low) / [9.0, self.height / 45.0][axis];
        let power = rough.log10().floor();
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|factor| factor * 10_f64.powf(power))
            .into_iter()
            .find(|&step| step >= rough);
        let (step, largest) = (step.unwrap_or(rough), low.abs().max(high.abs()));
        let last_digit = (step.log10() + 1e-9).floor();
        let spell = |value: f64| match largest < 1e9 && last_digit > -7.0 {
            true => format!("{value:.*}", (-last_digit).max(0.0) as usize),
            false => {
                format!("{value:.*e}", (largest.log10().floor() - last_digit).max(0.0) as usize)
            }
        };
        let values = (0..16).map(|number| ((low / step).ceil() + f64::from(number)) * step + 0.0);
        values.filter(|&value| value <= high).map(|value| (value, spell(value))).collect()
    }

    /// The frame, its ticks and the names of the axes.
    pub fn frame(&self, names: [&str; 2]) -> Group {
        let line = |[x1, y1, x2, y2]: [f64; 4]| {
            Line::new()
                .set("x1", x1)
                .set("y1", y1)
                .set("x2", x2)
                .set("y2", y2)
                .set("stroke", "#555")
        };
        let outline = Rectangle::new().set("width", WIDTH).set("height", self.height);
        let mut frame = Group::new().add(outline.set("fill", "none").set("stroke", "#555"));
        for (value, text) in self.ticks(0) {
            let [x, _] = self.pixel([value, 0.0]);
            frame = frame.add(line([x, self.height, x, self.height + 5.0]));
            frame = frame.add(label(&text, x, self.height + 19.0).set("text-anchor", "middle"));
        }
        for (value, text) in self.ticks(1).into_iter().filter(|_| !names[1].is_empty()) {
            let [_, y] = self.pixel([0.0, value]);
            frame = frame
                .add(line([-5.0, y, 0.0, y]))
                .add(label(&text, -8.0, y + 4.0).set("text-anchor", "end"));
        }
        let up = label(names[1], -self.height / 2.0, -82.0).set("transform", "rotate(-90)");
        let across = label(names[0], WIDTH / 2.0, self.height + 38.0);
        frame.add(across.set("text-anchor", "middle")).add(up.set("text-anchor", "middle"))
    }
}
