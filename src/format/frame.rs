//! The frame: for each of the tree's axes, the origin of its bounds, the data's extent and the
//! period.

use std::io::{self, Write};

use zerocopy::little_endian::F64;
use zerocopy::{FromBytes, IntoBytes};

use super::{IndexFile, SectionKind};
use crate::error::Checked;
use crate::geometry::{Extent, Interval, Space};

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub origin: Vec<f64>,
    pub extent: Extent,
    pub space: Space,
}

impl Frame {
    pub fn read(file: &IndexFile) -> Checked<Self> {
        let section = file.section(SectionKind::Frame);
        let bytes = section.read(0, file.header.axes() * size_of::<[F64; 4]>())?;
        let rows = <[[F64; 4]]>::ref_from_bytes(bytes).unwrap_or_default();
        let column = |at: usize| rows.iter().map(move |row| row[at].get());
        let space = file.header.space.with_periods(column(3));
        space
            .check(file.header.dimensions)
            .map_err(|error| section.malformed(0, error.to_string()))?;
        let extent = column(1).zip(column(2)).map(|(low, high)| Interval { low, high }).collect();
        Ok(Self { origin: column(0).collect(), extent, space })
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        for (axis, (origin, side)) in self.origin.iter().zip(&self.extent).enumerate() {
            let period = self.periods().map_or(f64::INFINITY, |periods| periods[axis]);
            out.write_all([*origin, side.low, side.high, period].as_bytes())?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn periods(&self) -> Option<&[f64]> {
        match &self.space {
            Space::Periodic(periods) => Some(periods),
            _ => None,
        }
    }
}
