//! Keys: unsigned integers that sort as the numbers that they stand for do. Columns store them.

const SIGN: u64 = 1 << 63;

#[inline]
pub(crate) fn of_int(value: i64) -> u64 {
    value as u64 ^ SIGN
}

#[inline]
pub(crate) fn to_int(key: u64) -> i64 {
    (key ^ SIGN) as i64
}

/// The two zeros have one key.
#[inline]
pub(crate) fn of_float(value: f64) -> u64 {
    if value.is_sign_negative() { SIGN - value.abs().to_bits() } else { value.to_bits() | SIGN }
}

#[inline]
pub(crate) fn to_float(key: u64) -> f64 {
    if key < SIGN { -f64::from_bits(SIGN - key) } else { f64::from_bits(key - SIGN) }
}
