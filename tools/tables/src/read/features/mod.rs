//! The formats of GIS programs, whose rows each have a geometry. All give that as WKB.

mod dbf;
pub mod flatgeobuf;
#[cfg(feature = "geopackage")]
pub mod geopackage;
mod rows;
pub mod shapefile;
#[cfg(test)]
mod tests;
mod wkb;
