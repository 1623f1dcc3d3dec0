//! The formats of GIS programs, whose rows each have a geometry. All give that as WKB.

mod beside;
mod code_page;
#[cfg(feature = "geopackage")]
mod database;
mod dbf;
mod dbf_numbers;
mod dbf_text;
pub mod flatgeobuf;
#[cfg(feature = "geopackage")]
pub mod geopackage;
mod rows;
pub mod shapefile;
#[cfg(test)]
mod tests;
mod wkb;
