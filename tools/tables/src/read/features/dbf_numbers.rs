//! The type of a numeric field of dBASE. Its header gives only a width and a count of decimals, and a wide field
//! without decimals may hold floats, or integers that a float would round.

use super::rows::Kind;
use crate::number::{self, EXACT_INTEGERS};

/// Every whole number of so many digits is held by a signed integer, and by a float.
const INTEGER_DIGITS: usize = 18;
const FLOAT_DIGITS: usize = 15;

/// Whether a numeric cell is null. Writers fill a field with stars for that, or if its number is too wide.
pub fn is_null(text: &str) -> bool {
    text.is_empty() || text.starts_with('*')
}

/// What the cells of a field show of its type.
pub struct Survey {
    usual: Kind,
    /// Whether any is a whole number that the usual type does not hold.
    overflows: bool,
    /// Whether any is a whole number that is no float's.
    would_round: bool,
    fits_signed: bool,
    fits_unsigned: bool,
}

impl Survey {
    /// Begins one, if a field without decimals is wide enough to overflow the type that it usually has.
    pub fn of_field(usual: Kind, width: usize) -> Option<Self> {
        let is_needed = match usual {
            Kind::Int => width > INTEGER_DIGITS,
            Kind::Float => width > FLOAT_DIGITS,
            _ => false,
        };
        is_needed.then_some(Self {
            usual,
            overflows: false,
            would_round: false,
            fits_signed: true,
            fits_unsigned: true,
        })
    }

    pub fn see(&mut self, text: &str) {
        if is_null(text) {
            return;
        }
        let integer = number::integer(text, number::Decimal::Point);
        let is_signed = integer.is_some_and(|integer| i64::try_from(integer).is_ok());
        self.fits_signed &= is_signed;
        self.fits_unsigned &= integer.is_some_and(|integer| u64::try_from(integer).is_ok());
        let digits = text.trim_start_matches(['+', '-']).trim_start_matches('0');
        if digits.len() > FLOAT_DIGITS && digits.bytes().all(|byte| byte.is_ascii_digit()) {
            let is_small = digits.parse().is_ok_and(|size: u64| size <= EXACT_INTEGERS);
            self.overflows |= if self.usual == Kind::Int { !is_signed } else { !is_small };
            self.would_round |=
                !digits.parse().is_ok_and(|float: f64| format!("{float:.0}") == digits);
        }
    }

    /// The usual type, or else the first that loses no digit.
    pub fn kind(&self) -> Kind {
        match self {
            Self { overflows: false, .. } => self.usual,
            Self { fits_signed: true, .. } => Kind::Int,
            Self { fits_unsigned: true, .. } => Kind::UInt,
            Self { would_round: false, .. } => Kind::Float,
            _ => Kind::Text,
        }
    }
}
