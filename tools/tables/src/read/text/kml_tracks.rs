//! The tracks of one placemark of KML. A value stays with its position, whatever other tracks have or lack.

use std::collections::VecDeque;
use std::ops::Range;

use super::kml_coordinates::track_position;
use super::places::{Place, geometry};
use crate::error::Result;
use crate::names::{count, quote};
use crate::read::check_columns;

/// The values that have one name, each with the numbers of the positions that it is for.
struct Series {
    name: String,
    values: VecDeque<(Range<usize>, String)>,
    /// Whether the track that is being read has added to them.
    is_in_open_track: bool,
}

#[derive(Default)]
pub struct Tracks {
    /// Each position in GeoJSON, or `None` for a gap, or what is wrong with it.
    positions: VecDeque<Result<Option<String>, String>>,
    series: Vec<Series>,
    /// The number of the first position of the track that is being read, if one is.
    start: Option<usize>,
    /// How many positions have been taken as points.
    taken: usize,
    /// How many positions were empty.
    pub gaps: u64,
}

impl Tracks {
    pub fn is_empty(&self) -> bool {
        self.positions.is_empty()
    }

    pub fn open_track(&mut self) {
        self.start = Some(self.positions.len());
    }

    pub fn push_position(&mut self, text: &str) {
        let position = track_position(text);
        self.gaps += u64::from(matches!(position, Ok(None)));
        self.positions.push_back(position);
    }

    /// Adds the next value of an array. One that is outside any track runs through them all.
    pub fn push_value(&mut self, name: &str, text: &str) -> Result<()> {
        self.push(name, text, 1)
    }

    /// Adds a value that holds for all of the track that is being read.
    pub fn push_constant(&mut self, name: &str, text: &str) -> Result<()> {
        self.push(name, text, usize::MAX)
    }

    fn push(&mut self, name: &str, text: &str, positions: usize) -> Result<()> {
        let known = self.series.iter().position(|series| series.name == name);
        let at = known.unwrap_or(self.series.len());
        if known.is_none() {
            check_columns(at)?;
            let (name, values) = (name.to_owned(), VecDeque::new());
            self.series.push(Series { name, values, is_in_open_track: false });
        }
        let series = &mut self.series[at];
        let first = series.values.back().map_or(0, |(last, _)| last.end);
        let first = first.max(self.start.unwrap_or(0));
        series.values.push_back((first..first.saturating_add(positions), text.to_owned()));
        series.is_in_open_track = self.start.is_some();
        Ok(())
    }

    /// Ends a track, so that none of its values reaches the next. Describes any array of the wrong length.
    pub fn close_track(&mut self) -> Option<String> {
        let (start, end, mut mismatch) = (self.start.take()?, self.positions.len(), None);
        for series in self.series.iter_mut().filter(|series| series.is_in_open_track) {
            series.is_in_open_track = false;
            let reached = series.values.back().map_or(end, |(last, _)| last.end);
            if ![end, usize::MAX].contains(&reached) {
                mismatch = Some(format!(
                    "{} but {} of {}",
                    count(end.saturating_sub(start) as u64, "position"),
                    count(reached.saturating_sub(start) as u64, "value"),
                    quote(&series.name)
                ));
            }
            while series.values.back().is_some_and(|(last, _)| last.start >= end) {
                series.values.pop_back();
            }
            if let Some((last, _)) = series.values.back_mut() {
                last.end = last.end.min(end);
            }
        }
        mismatch
    }

    /// Takes the positions so far as those of a line, which runs straight across any gap.
    pub fn take_line(&mut self) -> Result<String, String> {
        let positions: Result<Vec<_>, _> =
            self.positions.drain(..).filter_map(Result::transpose).collect();
        Ok(positions?.join(","))
    }

    /// Takes the next position that is no gap, as a point with its own values and those of its placemark.
    pub fn take_point(&mut self, placemark: &Place) -> Option<Place> {
        let position = loop {
            let position = self.positions.pop_front()?.transpose();
            self.taken += 1;
            if let Some(position) = position {
                break position;
            }
        };
        let (number, mut place) = (self.taken - 1, placemark.clone());
        (place.shape, place.fault) = match position {
            Ok(position) => (geometry("Point", &position), None),
            Err(fault) => (String::new(), Some(fault)),
        };
        for Series { name, values, .. } in &mut self.series {
            while values.front().is_some_and(|(positions, _)| positions.end <= number) {
                values.pop_front();
            }
            let value = values.front().filter(|(positions, _)| positions.contains(&number));
            // These were within the limits as a part of their placemark.
            let _ = place.add(name, value.map_or("", |(_, text)| text), false);
        }
        Some(place)
    }
}
