//! The numbers of fixed size that the records of point clouds are made of.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, UInt64Array};

/// The type of a number, with its size in bytes: 1, 2, 4 or 8, and for a float 4 or 8.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalar {
    Bool,
    Int(usize),
    UInt(usize),
    Float(usize),
}

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::Bool => 1,
            Self::Int(size) | Self::UInt(size) | Self::Float(size) => size,
        }
    }

    /// The *word* of the number that some bytes start with: its bits, once it is widened to 64.
    #[inline(always)]
    pub fn word(self, bytes: &[u8], is_big_endian: bool) -> u64 {
        let spare = 64 - 8 * self.size();
        let eight = bytes
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0)));
        let high = if is_big_endian {
            u64::from_be_bytes(eight)
        } else {
            u64::from_le_bytes(eight) << spare
        };
        match self {
            Self::Int(_) => (high.cast_signed() >> spare).cast_unsigned(),
            Self::Float(4) => f64::from(f32::from_bits((high >> spare) as u32)).to_bits(),
            _ => high >> spare,
        }
    }

    /// The word of a number in text, which may have more digits than a float of this size holds.
    #[inline]
    pub fn parse(self, text: &[u8]) -> Option<u64> {
        let float = || fast_float2::parse::<f64, _>(text).ok().or_else(|| odd_float(text));
        let whole = || float().filter(|value| value.fract() == 0.0 && value.abs() < 1e15);
        let digits = || str::from_utf8(text).ok();
        match self {
            Self::Float(_) => float().map(f64::to_bits),
            Self::Bool if text.eq_ignore_ascii_case(b"true") => Some(1),
            Self::Bool if text.eq_ignore_ascii_case(b"false") => Some(0),
            Self::UInt(8) => digits()?.parse().ok(),
            _ => whole()
                .map(|value| value as i64)
                .or_else(|| digits()?.parse().ok())
                .map(i64::cast_unsigned),
        }
    }

    /// The number that a word stands for, or the nearest float.
    #[cfg_attr(not(feature = "las"), expect(dead_code))]
    pub fn value(self, word: u64) -> f64 {
        match self {
            Self::Float(_) => f64::from_bits(word),
            Self::UInt(_) => word as f64,
            _ => word.cast_signed() as f64,
        }
    }

    /// A column of the numbers that have these words.
    pub fn array(self, words: impl Iterator<Item = u64>) -> ArrayRef {
        match self {
            Self::Bool => Arc::new(BooleanArray::from(Vec::from_iter(words.map(|word| word != 0)))),
            Self::Float(_) => {
                Arc::new(Float64Array::from(Vec::from_iter(words.map(f64::from_bits))))
            }
            Self::UInt(8) => Arc::new(UInt64Array::from(Vec::from_iter(words))),
            _ => Arc::new(Int64Array::from(Vec::from_iter(words.map(u64::cast_signed)))),
        }
    }

    /// The column at an offset in each of some records.
    pub fn column(
        self,
        records: &[u8],
        (offset, length): (usize, usize),
        is_big_endian: bool,
    ) -> ArrayRef {
        let starts = (0..records.len() / length).map(|row| row * length + offset);
        self.array(starts.map(|start| self.word(&records[start..], is_big_endian)))
    }

    /// Appends a number that it holds, least significant byte first.
    #[inline]
    pub fn push(self, value: f64, bytes: &mut Vec<u8>) {
        let word = match self {
            Self::Float(4) => (value as f32).to_bits().into(),
            Self::Float(_) => value.to_bits(),
            _ => (value as i64).cast_unsigned(),
        };
        bytes.extend_from_slice(&word.to_le_bytes()[..self.size()]);
    }
}

/// What Microsoft's C library prints for floats that are not finite, such as `-nan(ind)` and `1.#INF`.
#[cold]
fn odd_float(text: &[u8]) -> Option<f64> {
    let text = str::from_utf8(text).ok()?.to_ascii_lowercase();
    let (sign, text) = text.strip_prefix('-').map_or((1.0, &text[..]), |rest| (-1.0, rest));
    let is_nan =
        ["nan(", "1.#qnan", "1.#snan", "1.#ind"].iter().any(|start| text.starts_with(start));
    is_nan.then_some(f64::NAN).or(text.starts_with("1.#inf").then_some(sign * f64::INFINITY))
}
