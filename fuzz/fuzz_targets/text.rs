//! The input is a text file of points, whose encoding and layout must be found.

#![no_main]

use nearfile_tables::{Expect, Input, Inputs, ReadOptions};

fn read(path: &std::path::Path, skip_invalid: bool) -> nearfile_tables::Result<()> {
    let (options, expect) =
        (ReadOptions { skip_invalid, ..ReadOptions::default() }, Expect::default());
    let mut inputs =
        Inputs::open(vec![Input::path(path)], &options, &expect, &std::env::temp_dir())?;
    while let Some((coordinates, ids)) = inputs.next_points()? {
        assert!(
            coordinates.len() == ids.len() * inputs.axes.len()
                && coordinates.iter().all(|value| value.is_finite())
        );
    }
    inputs.columns(None, &mut |_| Ok(()))
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // Binary formats are other crates' to parse.
    if [&b"PAR1"[..], b"\x93NUMPY", b"LASF", b"ply", b"\x1f\x8b"]
        .iter()
        .any(|magic| data.starts_with(magic))
    {
        return;
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, data).unwrap();
    for skip_invalid in [false, true] {
        // The readers turn a panic into an error, which must not be needed for text.
        let outcome = read(file.path(), skip_invalid);
        assert!(!outcome.is_err_and(|error| error.to_string().contains("damaged or unsupported")));
    }
});
