//! The input is a text file of points, whose encoding and layout must be found.

#![no_main]
#![allow(dead_code, unused_imports)]

#[path = "../../tools/cli/src/input/mod.rs"]
mod input;

use input::{Expect, Inputs, ReadOptions};

fn read(paths: &[std::path::PathBuf], skip_invalid: bool) -> anyhow::Result<()> {
    let (options, expect) =
        (ReadOptions { skip_invalid, ..ReadOptions::default() }, Expect::default());
    let (progress, mut points) = (indicatif::ProgressBar::hidden(), 0);
    let mut inputs = Inputs::open(paths, &options, &expect, &progress, &std::env::temp_dir())?;
    while let Some((coordinates, ids)) = inputs.next_points()? {
        assert!(
            coordinates.len() == ids.len() * inputs.axes.len()
                && coordinates.iter().all(|value| value.is_finite())
        );
        points += ids.len();
    }
    (0..points).for_each(|point| drop(inputs.places.of(point)));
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
        let _ = read(&[file.path().to_owned()], skip_invalid);
    }
});
