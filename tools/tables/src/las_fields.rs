//! Where the point records of LAS have their small whole numbers, and how extra bytes are described.
//! Both are from the ASPRS's LAS Specification 1.4.

use crate::scalars::Scalar;

/// The first bit of a field within its record, and its number of bits.
pub type Bits = (usize, usize);

/// A field, where point formats 0 to 5 have it if they do, and where formats 6 to 10 have it.
pub type Field = (&'static str, Option<Bits>, Bits);

/// Those that are always read.
pub const PLAIN: [Field; 6] = [
    ("intensity", Some((96, 16)), (96, 16)),
    ("return_number", Some((112, 3)), (112, 4)),
    ("number_of_returns", Some((115, 3)), (116, 4)),
    ("classification", Some((120, 5)), (128, 8)),
    ("user_data", Some((136, 8)), (136, 8)),
    ("point_source_id", Some((144, 16)), (160, 16)),
];

/// Those that are read on request.
pub const FLAGS: [Field; 7] = [
    ("synthetic", Some((125, 1)), (120, 1)),
    ("key_point", Some((126, 1)), (121, 1)),
    ("withheld", Some((127, 1)), (122, 1)),
    ("overlap", None, (123, 1)),
    ("scanner_channel", None, (124, 2)),
    ("scan_direction_flag", Some((118, 1)), (126, 1)),
    ("edge_of_flight_line", Some((119, 1)), (127, 1)),
];

#[inline]
pub fn get(record: &[u8], (first, count): Bits) -> u64 {
    let pair = u16::from_le_bytes([record[first / 8], record[first / 8 + 1]]);
    u64::from(pair) >> (first % 8) & ((1 << count) - 1)
}

/// Sets a field that is still zero.
#[inline]
pub fn set(record: &mut [u8], (first, _): Bits, value: u16) {
    let [low, high] = (value << (first % 8)).to_le_bytes();
    record[first / 8] |= low;
    record[first / 8 + 1] |= high;
}

/// The user of the records that state a reference system, and the numbers of those that have WKT and GeoTIFF keys.
pub const SYSTEM_USER: &str = "LASF_Projection";
pub const WKT_RECORD: u16 = 2112;
pub const KEYS_RECORD: u16 = 34735;

/// The user and the number of the record that has the definition from which nearfile made the WKT.
pub const ORIGINAL_RECORD: (&str, u16) = ("nearfile", 1);

/// The user and the number of the record that describes extra bytes.
pub const EXTRA_RECORD: (&str, u16) = ("LASF_Spec", 4);

/// The bytes of each description in that, and where its name is.
pub const EXTRA_LENGTH: usize = 192;
pub const EXTRA_NAME: std::ops::Range<usize> = 4..36;

/// The types of extra values, which are numbered from 1.
pub const EXTRA_TYPES: [Scalar; 10] = {
    use Scalar::*;
    [UInt(1), Int(1), UInt(2), Int(2), UInt(4), Int(4), UInt(8), Int(8), Float(4), Float(8)]
};
