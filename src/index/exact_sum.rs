//! The sum of any number of floats, rounded once.
//!
//! Every finite float is a whole multiple of 2^-1074, so the sum is kept as one very long integer in that unit. Its
//! digits are wide enough that no carry is needed until the end.

/// The bits from one digit to the next. A float then adds less than 2^77 to one, and an index has at most 2^48.
const STEP: usize = 24;

/// Enough for the greatest exponent, and for all that may be carried past it.
const DIGITS: usize = (2046 + 53 + 48) / STEP + 1;

pub(super) struct ExactSum {
    digits: [i128; DIGITS],
    /// The sum of the infinite terms.
    infinite: f64,
}

impl ExactSum {
    pub const ZERO: Self = Self { digits: [0; DIGITS], infinite: 0.0 };

    #[inline]
    pub fn add(&mut self, term: f64) {
        if !term.is_finite() {
            self.infinite += term;
            return;
        }
        let bits = term.to_bits();
        let exponent = (bits >> 52 & 0x7ff) as usize;
        let magnitude = (bits & ((1 << 52) - 1) | u64::from(exponent > 0) << 52) as i64;
        let signed = if term.is_sign_negative() { -magnitude } else { magnitude };
        let place = exponent.saturating_sub(1);
        self.digits[place / STEP] += i128::from(signed) << (place % STEP);
    }

    /// The nearest float to the sum, and the sum over a count. The second is finite even if only the terms are.
    pub fn total_and_mean(&self, count: u64) -> (f64, f64) {
        if self.infinite != 0.0 {
            return (self.infinite, self.infinite);
        }
        let (leading, power) = self.rounded();
        let total = libm::scalbn(leading, power);
        let count = count as f64;
        (
            total,
            if total.is_finite() { total / count } else { libm::scalbn(leading / count, power) },
        )
    }

    /// The sum as a float that is rounded to the nearest, and the power of two to multiply that by.
    fn rounded(&self) -> (f64, i32) {
        let first = self.digits.iter().position(|&digit| digit != 0).unwrap_or(DIGITS);
        let digits = &self.digits[first..];
        let is_negative = digits.iter().fold(0, |carry, digit| (carry + digit) >> STEP) < 0;
        let (mut carried, mut length, mut carry) = ([0_u32; DIGITS], 0, 0);
        for (at, &digit) in digits.iter().enumerate() {
            carry += if is_negative { -digit } else { digit };
            carried[at] = (carry & ((1 << STEP) - 1)) as u32;
            length = if carried[at] == 0 { length } else { at + 1 };
            carry >>= STEP;
        }
        // Four digits have more bits than a float, so one more bit below them is enough to settle a tie.
        let (lower, upper) = carried[..length].split_at(length.saturating_sub(4));
        let window = upper.iter().rfold(0, |window, &digit| window << STEP | u128::from(digit));
        let magnitude = (window | u128::from(lower.iter().any(|&digit| digit != 0))) as f64;
        let power = ((first + lower.len()) * STEP) as i32 - 1074;
        (if is_negative { -magnitude } else { magnitude }, power)
    }
}
