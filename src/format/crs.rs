//! The optional section that names the reference system of the coordinates.

use std::io::{self, Write};

use byteorder::{ByteOrder, LE};

use super::schema::{read_name, write_name};
use super::{IndexFile, SectionKind};
use crate::error::Checked;
use crate::geometry::{Crs, CrsKind};

/// A code in the file is a position in this list. One past its end means that the kind is unknown.
const KINDS: [CrsKind; 3] = [CrsKind::Unknown, CrsKind::Geographic, CrsKind::Projected];

/// The unit, the kind, and seven bytes of zeros.
const HEAD: usize = 16;

pub(crate) fn read(file: &IndexFile) -> Checked<Option<Crs>> {
    let section = file.section(SectionKind::Crs);
    if section.len() == 0 {
        return Ok(None);
    }
    let (head, mut offset) = (section.read(0, HEAD)?, HEAD as u64);
    let unit = LE::read_f64(head);
    if !(0.0..f64::INFINITY).contains(&unit) {
        return Err(section.malformed(0, "the unit is not a length"));
    }
    let mut next = || read_name(section, &mut offset);
    Ok(Some(Crs {
        kind: KINDS.get(usize::from(head[8])).copied().unwrap_or_default(),
        unit: (unit > 0.0).then_some(unit),
        name: next()?,
        code: next()?,
        definition: next()?,
        datum: next()?,
        signature: next()?,
    }))
}

pub(crate) fn write(crs: &Crs, out: &mut impl Write) -> io::Result<()> {
    let mut head = [0; HEAD];
    LE::write_f64(&mut head, crs.unit.unwrap_or(0.0));
    head[8] = KINDS.iter().position(|&kind| kind == crs.kind).unwrap_or(0) as u8;
    out.write_all(&head)?;
    let texts = [&crs.name, &crs.code, &crs.definition, &crs.datum, &crs.signature];
    texts.into_iter().try_for_each(|text| write_name(text, out))
}
