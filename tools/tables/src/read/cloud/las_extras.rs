//! What a LAS record has beyond its usual columns: its flags and its extra bytes. Each is read only on request.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, make_array};
use arrow_buffer::NullBuffer;
use las::{Header, PointData};

use crate::error::Result;
use crate::las_fields::{self, Bits, EXTRA_LENGTH, EXTRA_NAME, EXTRA_RECORD, EXTRA_TYPES, FLAGS};
use crate::scalars::Scalar;

pub struct Extra {
    pub name: String,
    place: Place,
}

enum Place {
    Flag(Bits),
    Bytes {
        scalar: Scalar,
        offset: usize,
        /// The word that stands for no value.
        null: Option<u64>,
        /// The factor and the offset that make a value of the stored number.
        scaling: Option<[f64; 2]>,
    },
}

/// The flags of a file's point format, and the extra values that it describes. Bytes that have no
/// description are values of their own.
pub fn all(header: &Header) -> Vec<Extra> {
    let format = header.point_format();
    let flags = FLAGS.iter().filter_map(|&(name, legacy, extended)| {
        Some(Extra {
            name: name.into(),
            place: Place::Flag(if format.is_extended { extended } else { legacy? }),
        })
    });
    let (mut all, end) = (Vec::from_iter(flags), usize::from(format.len()));
    let mut offset = end - usize::from(format.extra_bytes);
    let record =
        header.all_vlrs().find(|record| (&record.user_id[..], record.record_id) == EXTRA_RECORD);
    for description in record.map_or(&[][..], |found| &found.data).chunks_exact(EXTRA_LENGTH) {
        let (kind, options) = (usize::from(description[2]), description[3]);
        let name = description[EXTRA_NAME].split(|&byte| byte == 0).next().unwrap_or_default();
        let name = String::from_utf8_lossy(name).trim().to_owned();
        // Type 0 is so many plain bytes, and those past 10 are two or three of an earlier type.
        let (scalar, count, options) = match kind {
            0 => (Scalar::UInt(1), options.into(), 0),
            1..=30 => (EXTRA_TYPES[(kind - 1) % 10], (kind - 1) / 10 + 1, options),
            _ => break,
        };
        for at in (0..count).take((end - offset) / scalar.size()) {
            let stated = |bit: u8, start: usize| {
                (options >> bit & 1 == 1)
                    .then(|| Scalar::UInt(8).word(&description[start + 8 * at..], false))
            };
            let (factor, origin) =
                (stated(3, 112).map(f64::from_bits), stated(4, 136).map(f64::from_bits));
            let scaling = factor.or(origin).map(|_| [factor.unwrap_or(1.0), origin.unwrap_or(0.0)]);
            let name = if count > 1 { format!("{name}_{at}") } else { name.clone() };
            all.push(Extra {
                name,
                place: Place::Bytes { scalar, offset, null: stated(0, 40), scaling },
            });
            offset += scalar.size();
        }
    }
    all.extend((offset..end).zip(0..).map(|(offset, at): (usize, u16)| Extra {
        name: format!("extra_{at}"),
        place: Place::Bytes { scalar: Scalar::UInt(1), offset, null: None, scaling: None },
    }));
    all
}

impl Extra {
    /// Whether it says anything of some points, which a flag does only if it is ever set.
    pub fn is_used(&self, points: &PointData) -> bool {
        let Place::Flag(bits) = self.place else { return true };
        points
            .raw_bytes()
            .chunks_exact(points.record_len())
            .any(|record| las_fields::get(record, bits) != 0)
    }

    pub fn column(&self, points: &PointData) -> Result<ArrayRef> {
        let records = points.raw_bytes().chunks_exact(points.record_len());
        let (scalar, offset, null, scaling) = match self.place {
            Place::Flag(bits) => {
                let scalar = if bits.1 == 1 { Scalar::Bool } else { Scalar::UInt(1) };
                return Ok(scalar.array(records.map(|record| las_fields::get(record, bits))));
            }
            Place::Bytes { scalar, offset, null, scaling } => (scalar, offset, null, scaling),
        };
        let words = records.map(|record| scalar.word(&record[offset..], false));
        let nulls = null.map(|null| NullBuffer::from_iter(words.clone().map(|word| word != null)));
        let values = match scaling {
            Some([factor, origin]) => Arc::new(Float64Array::from_iter_values(
                words.map(|word| scalar.value(word) * factor + origin),
            )),
            None => scalar.array(words),
        };
        Ok(make_array(values.to_data().into_builder().nulls(nulls).build()?))
    }
}
