//! Binary PLY, with each column in the least type that holds it exactly.

use std::collections::HashSet;

use super::Out;
use super::cloud::Cloud;
use crate::error::Result;
use crate::names;
use crate::scalars::Scalar;

fn type_name(scalar: Scalar) -> &'static str {
    match scalar {
        Scalar::Int(1) => "char",
        Scalar::Int(2) => "short",
        Scalar::Int(_) => "int",
        Scalar::Bool | Scalar::UInt(1) => "uchar",
        Scalar::UInt(2) => "ushort",
        Scalar::UInt(_) => "uint",
        Scalar::Float(4) => "float",
        Scalar::Float(_) => "double",
    }
}

pub fn write(cloud: &mut Cloud, out: &mut Out) -> Result<()> {
    let mut scalars = Vec::from_iter(cloud.columns.iter().map(|column| column.scalar()));
    // Viewers expect one type for the three coordinates.
    if scalars[..3].contains(&Scalar::Float(8)) {
        scalars[..3].fill(Scalar::Float(8));
    }
    if let Some(crs) = &cloud.crs {
        cloud.notes.add(format!("PLY has no place for the reference system, {crs}"));
    }
    write!(out, "ply\nformat binary_little_endian 1.0\nelement vertex {}\n", cloud.count)?;
    let mut taken = HashSet::new();
    for (column, &scalar) in cloud.columns.iter().zip(&scalars) {
        let name = column.name.replace(|character: char| !character.is_ascii_graphic(), "_");
        writeln!(out, "property {} {}", type_name(scalar), names::claim(&name, &mut taken))?;
    }
    writeln!(out, "end_header")?;
    let mut record = Vec::new();
    cloud.for_each(|row| {
        record.clear();
        scalars.iter().zip(row).for_each(|(scalar, &value)| scalar.push(value, &mut record));
        Ok(out.write_all(&record)?)
    })
}
