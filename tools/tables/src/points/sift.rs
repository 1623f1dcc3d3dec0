//! Takes the points of a block a column at a time, and sets its bad rows apart.

use arrow_array::{Array, ArrayRef, Float64Array, UInt32Array};
use arrow_schema::DataType;
use arrow_select::take::take;
use nearfile::limits::MAX_COORDINATE;

use super::casts::Casts;
use super::coordinate::Coordinate;
use super::layout::Layout;
use super::position::Position;
use super::system::Agreement;
use crate::cells::{Cells, Spelling};
use crate::crs::System;
use crate::declare::Misfits;
use crate::error::{Result, Within};
use crate::geometry::{self, Encoding, PointReader};
use crate::names::quote;
use crate::read::{Block, Description};
use crate::remedy::{Remedy, Wording};

/// What is done with rows that are bad.
#[derive(Clone, Copy)]
pub struct Policy {
    /// They are left out and counted. Otherwise the first ends the block.
    pub skips: bool,
    /// One that lacks only a usable point stays.
    pub keeps_pointless: bool,
}

/// Rows that have something wrong with them.
#[derive(Default)]
pub struct Tally {
    pub count: u64,
    /// The first one's number among the records of its block, its line, and what is wrong.
    pub first: Option<(u64, Option<u64>, String)>,
}

impl Tally {
    fn add(&mut self, record: u64, line: Option<u64>, reason: impl FnOnce() -> String) {
        self.count += 1;
        self.first.get_or_insert_with(|| (record, line, reason()));
    }
}

/// What is left of a block.
#[derive(Default)]
pub struct Sifted {
    /// The rows that stay.
    pub block: Block,
    /// The coordinates of the points, one after another.
    pub coords: Vec<f64>,
    /// The row of each point, unless every row has one.
    pub rows: Option<Vec<u32>>,
    /// The number of each point among the records of the block.
    pub numbers: Vec<u64>,
    pub ids: Vec<u64>,
    /// Each geometry's third coordinate where that is no axis, and its measure, if any has one.
    pub extras: [Option<ArrayRef>; 2],
    /// The records that were looked at, bad ones included.
    pub records: u64,
    pub bad: Tally,
    pub pointless: Tally,
    /// The line of the last record, if it is labelled as a total.
    pub totals: Option<u64>,
}

impl Sifted {
    /// A block that is passed over before the layout is known. `reason` is what its rows lack.
    pub fn rejected(block: Block, reason: &str, policy: Policy) -> Result<Self> {
        let is_good = vec![false; block.rows];
        Self::default().sort(
            block,
            (&is_good, Misfits::new()),
            &|_| reason.to_owned(),
            false,
            policy,
        )
    }

    /// Goes through the records in order. So far there are coordinates and ids for every row.
    fn sort(
        mut self,
        mut block: Block,
        (is_good, mut misfits): (&[bool], Misfits),
        explain: &dyn Fn(usize) -> String,
        marks_are_comments: bool,
        policy: Policy,
    ) -> Result<Self> {
        let last_line =
            block.lines.last().copied().max(block.faults.last().and_then(|fault| fault.line));
        self.totals = last_line.filter(|_| block.ends_in_totals);
        if block.faults.is_empty()
            && block.marked.is_empty()
            && misfits.is_empty()
            && !is_good.contains(&false)
        {
            let records = block.rows as u64;
            return Ok(Self { numbers: (0..records).collect(), records, block, ..self });
        }
        let mut faults = std::mem::take(&mut block.faults).into_iter().peekable();
        let (mut staying, mut good, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        for row in 0..=block.rows {
            while let Some(fault) = faults.next_if(|fault| fault.before == row) {
                if fault.marked && marks_are_comments {
                    block.comments += 1;
                    continue;
                }
                self.bad.add(self.records, fault.line, || fault.reason);
                self.records += 1;
            }
            let Some(&is_good) = is_good.get(row).filter(|_| policy.skips || self.bad.count == 0)
            else {
                break;
            };
            if marks_are_comments && block.marked.binary_search(&row).is_ok() {
                block.comments += 1;
                continue;
            }
            if let Some(reason) = misfits.remove(&row).filter(|_| is_good || policy.keeps_pointless)
            {
                self.bad.add(self.records, block.lines.get(row).copied(), || reason);
                self.records += 1;
                continue;
            }
            if is_good {
                good.push(row);
                rows.push(staying.len() as u32);
                self.numbers.push(self.records);
            } else {
                let tally =
                    if policy.keeps_pointless { &mut self.pointless } else { &mut self.bad };
                tally.add(self.records, block.lines.get(row).copied(), || explain(row));
            }
            staying.extend((is_good || policy.keeps_pointless).then_some(row as u32));
            self.records += 1;
        }

        let width = self.coords.len() / block.rows.max(1);
        self.coords =
            good.iter().flat_map(|row| &self.coords[row * width..][..width]).copied().collect();
        self.ids = good.iter().filter_map(|&row| self.ids.get(row).copied()).collect();
        self.rows = (rows.len() < staying.len()).then_some(rows);
        block.lines = good.iter().filter_map(|&row| block.lines.get(row).copied()).collect();
        block.marked.retain(|&row| staying.binary_search(&(row as u32)).is_ok());
        if staying.len() < block.rows {
            for first in &mut block.first_rows {
                *first = staying.partition_point(|&row| (row as usize) < *first);
            }
            block.rows = staying.len();
            let staying = UInt32Array::from(staying);
            let others =
                [&mut block.geometry, &mut block.covering].into_iter().chain(&mut self.extras);
            for array in block.columns.iter_mut().chain(others.flatten()) {
                *array = take(array, &staying, None)?;
            }
        }
        Ok(Self { block, ..self })
    }
}

/// All that any thread needs to sift the blocks of one input.
pub struct Sifter {
    pub layout: Layout,
    /// As it was when the layout was found.
    pub description: Description,
    pub agreement: Agreement,
    pub policy: Policy,
    pub wording: Wording,
    /// Whether there is an index already, whose space no setting can change.
    pub has_index: bool,
}

/// The column that has the geometries at a position, with its encoding and spelling.
pub fn geometries(
    position: &Position,
    description: &Description,
    block: &Block,
) -> Option<(ArrayRef, Encoding, Spelling)> {
    match *position {
        Position::Columns(_) => None,
        Position::Wkt(column) => {
            Some((block.column(column), Encoding::Wkt, description.spellings[column]))
        }
        Position::Pair { column, is_latitude_first } => Some((
            block.column(column),
            Encoding::Pair(is_latitude_first == Some(true)),
            description.spellings[column],
        )),
        Position::Geometry => {
            let array = block.geometry.clone().unwrap_or_else(|| block.nulls());
            Some((array, description.geometry.as_ref()?.encoding.clone(), Spelling::Typed))
        }
    }
}

impl Sifter {
    pub fn sift(&self, mut block: Block, casts: &Casts) -> Result<Sifted> {
        let Self { layout, description, .. } = self;
        let misfits = casts.apply(&mut block)?;
        let (mut sifted, width) = (Sifted::default(), layout.axes.len());
        let mut is_good = vec![true; block.rows];
        sifted.coords = vec![f64::NAN; block.rows * width];

        let mut columns = Vec::new();
        if let Position::Columns(numbers) = &layout.position {
            for (axis, &column) in numbers.iter().enumerate() {
                let coordinate = Coordinate::of(&block, description, layout, (axis, column))?;
                let places = sifted.coords.chunks_exact_mut(width).map(|point| &mut point[axis]);
                places.zip(&*coordinate.values()).for_each(|(place, &value)| *place = value);
                columns.push(coordinate);
            }
        }
        let shapes = geometries(&layout.position, description, &block);
        let points = shapes
            .as_ref()
            .map(|(array, encoding, spelling)| geometry::points(array, encoding, *spelling));
        let points = points.transpose()?;
        if let Some(points) = &points {
            sifted.extras = read_geometries(points, &mut sifted.coords, width);
        }
        if let Some((array, encoding, spelling)) = &shapes {
            let (systems, mut last) = (geometry::systems(array, encoding, *spelling)?, None);
            for (row, text) in (0..block.rows).filter_map(|row| Some((row, systems(row)?))) {
                if last.as_ref() != Some(&text) {
                    let agrees =
                        System::read(&text).map_or(Ok(()), |system| self.agreement.check(&system));
                    let place = block
                        .lines
                        .get(row)
                        .map_or("a geometry".into(), |line| format!("line {line}"));
                    last = agrees.within(place).map(|()| Some(text))?;
                }
            }
        }
        for axis in 0..width {
            let (range, values) = (layout.range(axis), sifted.coords.chunks_exact(width));
            is_good
                .iter_mut()
                .zip(values)
                .for_each(|(is_good, point)| *is_good &= range.contains(&point[axis]));
        }
        let mut ids = None;
        if let Some(column) = layout.id {
            let cells = block.cells(description, column)?;
            let is_time = matches!(
                block.column(column).data_type(),
                DataType::Duration(_) | DataType::Time64(_)
            );
            for (is_good, id) in is_good.iter_mut().zip(cells.ids()) {
                *is_good &= id.is_some() && !is_time;
                sifted.ids.push(id.unwrap_or(0));
            }
            ids = Some((column, cells));
        }

        let explain = |row| {
            let in_point = match &points {
                Some(points) => self.fault_in_geometry(points, row),
                None => (0..)
                    .zip(&columns)
                    .find_map(|(axis, coordinate)| self.fault_in_cell(axis, coordinate, row)),
            };
            let why = "is not an id, which is a whole number from 0 to 18446744073709551615";
            in_point
                .or_else(|| {
                    ids.as_ref().map(|(column, cells)| self.blame((*column, cells), row, why))
                })
                .unwrap_or_default()
        };
        sifted.sort(block, (&is_good, misfits), &explain, layout.has_coordinate(0), self.policy)
    }

    fn blame(&self, (column, cells): (usize, &Cells), row: usize, reason: &str) -> String {
        let name = quote(&self.description.names[column]);
        match cells.show(row) {
            None => format!("column {name} is empty"),
            Some(cell) => format!("column {name}: {} {reason}", quote(&cell)),
        }
    }

    fn fault_in_cell(&self, axis: usize, coordinate: &Coordinate, row: usize) -> Option<String> {
        let reason = coordinate
            .read(row, self.wording)
            .map_or_else(Some, |value| self.fault_in_value(axis, value))?;
        Some(self.blame((coordinate.column, &coordinate.cells), row, &reason))
    }

    fn fault_in_geometry(&self, points: &PointReader<'_>, row: usize) -> Option<String> {
        let reason = match points(row) {
            Err(reason) => reason,
            Ok(point) => {
                let mut values = self
                    .layout
                    .axes
                    .iter()
                    .zip([Some(point.x), Some(point.y), point.z])
                    .enumerate();
                values.find_map(|(axis, (name, value))| match value {
                    None if self.policy.keeps_pointless => {
                        Some("the point has no z, but the index has".into())
                    }
                    None => Some("the point has no z, but the first one has".into()),
                    Some(value) => Some(format!(
                        "the point's {name}, {value:?}, {}",
                        self.fault_in_value(axis, value)?
                    )),
                })?
            }
        };
        Some(match self.layout.position {
            Position::Wkt(column) | Position::Pair { column, .. } => {
                format!("column {}: {reason}", quote(&self.description.names[column]))
            }
            _ => reason,
        })
    }

    fn fault_in_value(&self, axis: usize, value: f64) -> Option<String> {
        let layout = &self.layout;
        let projected = || {
            let [crs, flat] =
                [Remedy::Crs, Remedy::FlatSpace].map(|remedy| self.wording.of(remedy));
            match self.has_index {
                true => format!(
                    "if the data is projected, name its system with {crs}, and bring both sides into one"
                ),
                false => format!("for projected data use {flat}, or name its system with {crs}"),
            }
        };
        Some(match (layout.geographic, axis) {
            _ if layout.range(axis).contains(&value) => return None,
            _ if value.is_nan() && matches!(self.description.unit, Some("point" | "vertex")) => {
                "is not a finite number, which is how a scanner marks a point that it could not measure".into()
            }
            _ if !value.is_finite() => "is not a finite number".into(),
            (true, 0) => {
                format!("is not a longitude from -180 to 360; {}", projected())
            }
            (true, _) if matches!(layout.position, Position::Pair { .. }) => {
                "is not a latitude from -90 to 90; to give the order, rename the column lon_lat or lat_lon".into()
            }
            (true, _) if value.abs() <= 360.0 => {
                format!("is not a latitude from -90 to 90; are the columns swapped? Or {}", projected())
            }
            (true, _) => format!("is not a latitude from -90 to 90; {}", projected()),
            _ if layout.largest < MAX_COORDINATE => {
                format!("is beyond the range of {}, 3.4e38", self.wording.of(Remedy::F32))
            }
            _ => "is over the limit of 1e150 on a coordinate's magnitude".into(),
        })
    }
}

/// Fills in the coordinates of the rows that have a point, and gives their heights and measures.
fn read_geometries(
    points: &PointReader<'_>,
    coords: &mut [f64],
    width: usize,
) -> [Option<ArrayRef>; 2] {
    let (rows, mut extras) = (coords.len() / width, [None, None]);
    for (row, place) in coords.chunks_exact_mut(width).enumerate() {
        let Ok(point) = points(row) else { continue };
        place.copy_from_slice(&[point.x, point.y, point.z.unwrap_or(f64::NAN)][..width]);
        for (all, value) in extras.iter_mut().zip([point.z.filter(|_| width == 2), point.m]) {
            if value.is_some() {
                all.get_or_insert_with(|| vec![None; rows])[row] = value;
            }
        }
    }
    extras.map(|all: Option<Vec<Option<f64>>>| {
        Some(std::sync::Arc::new(Float64Array::from(all?)) as ArrayRef)
    })
}
