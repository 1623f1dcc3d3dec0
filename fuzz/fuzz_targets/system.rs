//! The input is the text of a reference system: a code, WKT, PROJJSON or a PROJ string.

#![no_main]

use nearfile::{Builder, Index};
use nearfile_tables::System;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(system) = text.parse::<System>() else { return };
    let crs = system.crs();
    // Whatever is understood can be stored, and agrees with itself when it is read back.
    let bytes = Builder::new(2).crs(crs.clone()).to_bytes().unwrap();
    let index = Index::from_bytes(bytes).unwrap();
    assert_eq!(index.crs().unwrap(), Some(crs));
    assert_eq!(index.check_crs(Some(crs)).unwrap(), None);
});
