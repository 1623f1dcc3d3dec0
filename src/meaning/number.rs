//! Numbers that are written as text, and comparing them exactly.

use std::cmp::Ordering;

/// A number as it was written. Unless it has a sign, it has no leading zero, as a postcode may.
#[derive(Clone, Copy)]
pub(crate) struct Written<'a> {
    text: &'a str,
    /// The digits before and after the decimal mark.
    whole: &'a str,
    fraction: &'a str,
    exponent: i32,
    /// Whether it has neither a decimal mark nor an exponent.
    pub is_integer: bool,
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

impl<'a> Written<'a> {
    /// `comma` allows that as the decimal mark.
    #[inline]
    pub fn read(text: &'a str, comma: bool) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (whole, rest) = split_digits(unsigned);
        let after_mark = rest.strip_prefix(|mark| mark == '.' || comma && mark == ',');
        let (fraction, tail) = after_mark.map_or(("", rest), split_digits);
        let exponent = match tail {
            "" => 0,
            _ => tail.strip_prefix(['e', 'E'])?.parse::<i16>().ok()?.into(),
        };
        let number = Self { text, whole, fraction, exponent, is_integer: rest.is_empty() };
        let is_code = number.is_padded() && unsigned.len() == text.len();
        (whole.len() + fraction.len() > 0 && !is_code).then_some(number)
    }

    fn is_padded(&self) -> bool {
        self.whole.len() > 1 && self.whole.starts_with('0')
    }

    /// Whether it has a plus sign or leading zeros, which a column of numbers would not give back.
    pub fn is_decorated(&self) -> bool {
        self.text.starts_with('+') || self.is_padded()
    }

    /// Whether it is spelled as `1.234`, which beside decimal commas is a thousand and more.
    pub fn may_group_thousands(&self) -> bool {
        self.text.contains('.') && self.has_three_places()
    }

    fn has_three_places(&self) -> bool {
        self.fraction.len() == 3 && (1..=3).contains(&self.whole.len())
    }

    /// The digits that it needs before its point, and those that it has after it.
    pub fn places(&self) -> (i64, i64) {
        let whole = self.whole.trim_start_matches('0').len() as i64;
        (whole + i64::from(self.exponent), self.fraction.len() as i64 - i64::from(self.exponent))
    }

    pub fn integer(&self) -> Option<i64> {
        self.text.parse().ok()
    }

    /// The nearest float.
    #[inline]
    pub fn float(&self) -> f64 {
        let parsed = self.text.parse().or_else(|_| self.text.replace(',', ".").parse());
        parsed.unwrap_or_default()
    }

    /// Whether its float does not stand for it. Seventeen digits are how floats are written, so a
    /// fraction with no more is taken for its float, unless it `is_decimal`.
    #[inline]
    pub fn is_long(&self, is_decimal: bool) -> bool {
        if self.whole.len() + self.fraction.len() <= 15 && self.exponent.abs() < 290 {
            return false;
        }
        let (exact, float) = (self.exact(), self.float());
        let is_float = !is_decimal && !self.is_integer && exact.digits.len() <= 17;
        !(is_float && float.is_normal()) && exact != Exact::of_float(float)
    }

    pub fn exact(&self) -> Exact {
        let all = [self.whole, self.fraction].concat();
        let digits = all.trim_start_matches('0');
        let power = (digits.len() as i64 - self.fraction.len() as i64) + i64::from(self.exponent);
        match digits.trim_end_matches('0') {
            "" => Exact::default(),
            digits => {
                let sign = if self.text.starts_with('-') { -1 } else { 1 };
                Exact { sign, power, digits: digits.to_owned() }
            }
        }
    }

    /// The number that it is taken for.
    pub fn value(&self, is_decimal: bool) -> Exact {
        if self.is_long(is_decimal) { self.exact() } else { Exact::of_float(self.float()) }
    }
}

/// Whether text is spelled as `1,234`, which is one number beside decimal commas and another beside decimal points.
pub fn depends_on_decimal_mark(text: &str) -> bool {
    Written::read(text, true).is_some_and(|number| text.contains(',') && number.has_three_places())
}

/// A decimal number of any length: its sign, times `0.digits`, times a power of ten.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Exact {
    sign: i8,
    power: i64,
    /// Neither the first nor the last is a zero.
    digits: String,
}

impl Exact {
    /// The shortest decimal that reads back as a float, which is not NaN.
    pub fn of_float(float: f64) -> Self {
        let infinite = || Self { sign: float.signum() as i8, power: i64::MAX, digits: "1".into() };
        Written::read(&format!("{float:e}"), false).map_or_else(infinite, |number| number.exact())
    }

    /// The nearest float.
    pub fn float(&self) -> f64 {
        let spelled = format!("0.{}0e{}", self.digits, self.power.clamp(-9999, 9999));
        spelled.parse::<f64>().unwrap_or_default() * f64::from(self.sign)
    }

    /// Appends it with so many digits after its point. It has no more than that, and few before it.
    pub fn spell(&self, scale: u8, text: &mut String) {
        text.extend((self.sign < 0).then_some('-'));
        for place in (-i64::from(scale)..self.power.clamp(1, 255)).rev() {
            let at = usize::try_from(self.power - 1 - place).ok();
            text.extend((place == -1).then_some('.'));
            text.push(at.and_then(|at| self.digits.as_bytes().get(at)).map_or('0', |&d| d.into()));
        }
    }

    /// Appends bytes that are alike only for equal numbers.
    pub fn identify(&self, out: &mut Vec<u8>) {
        out.push(self.sign as u8);
        out.extend(self.power.to_le_bytes().into_iter().chain(self.digits.bytes()).chain([0]));
    }
}

impl Ord for Exact {
    fn cmp(&self, other: &Self) -> Ordering {
        let size = (self.power, &self.digits).cmp(&(other.power, &other.digits));
        self.sign.cmp(&other.sign).then(if self.sign < 0 { size.reverse() } else { size })
    }
}

impl PartialOrd for Exact {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
