//! The input is a file of points, whose format, encoding and layout must be found. For a shapefile, the
//! `.dbf` and the `.shx` follow it, each after a mark.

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
    // These are other crates' to parse.
    let foreign: [&[u8]; 9] = [
        b"PAR1",
        b"\x93NUMPY",
        b"LASF",
        b"\x1f\x8b",
        b"\x28\xb5",
        b"P*M",
        b"PK",
        b"ARROW1",
        b"\xff\xff",
    ];
    if foreign.iter().any(|start| data.starts_with(start)) {
        return;
    }
    let (folder, mut rest) = (tempfile::tempdir().unwrap(), data);
    for name in ["a.shx", "a.dbf"] {
        if let Some(at) = rest.windows(name.len()).rposition(|mark| mark == name.as_bytes()) {
            std::fs::write(folder.path().join(name), &rest[at + name.len()..]).unwrap();
            rest = &rest[..at];
        }
    }
    let path = folder.path().join(if data.len() % 8 == 0 { "a.pts" } else { "a" });
    std::fs::write(&path, rest).unwrap();
    for skip_invalid in [false, true] {
        // The readers turn a panic into an error, which must not be needed for these.
        let outcome = read(&path, skip_invalid);
        assert!(!outcome.is_err_and(|error| error.to_string().contains("damaged or unsupported")));
    }
});
