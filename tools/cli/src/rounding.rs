//! What `--f32` does to the coordinates of one axis.

/// Values with this many decimal places are taken to have full precision.
const MOST_PLACES: i32 = 16;

#[derive(Clone, Default)]
pub struct Rounding {
    moved: f64,
    /// The decimal places that the values so far were given to.
    places: i32,
}

impl Rounding {
    pub fn see(&mut self, value: f64) {
        self.moved = self.moved.max((f64::from(value as f32) - value).abs());
        let has_places = |places: &i32| {
            let scale = 10_f64.powi(*places);
            (value * scale).round() / scale == value
        };
        self.places = (self.places..MOST_PLACES).find(has_places).unwrap_or(MOST_PLACES);
    }

    /// A warning, if a coordinate moves by more than half its last decimal place.
    pub fn warning(&self, axis: &str) -> Option<String> {
        let (step, moved) =
            (if self.places < MOST_PLACES { 10_f64.powi(-self.places) } else { 0.0 }, self.moved);
        let given = if step > 0.0 {
            format!("is given to {step:.0e}")
        } else {
            "has full precision".to_owned()
        };
        (moved > step / 2.0).then(|| {
            format!("--f32 moves points by up to {moved:.1e} on axis {axis:?}, which {given}; leave it out to keep them exact")
        })
    }
}
