//! Reruns the experiments of the source papers, and writes `docs/papers.md` with its plots.

mod baseline;
mod chen;
mod dolatshah;
mod gong;
mod ma_li;
mod report;
mod sets;

use std::path::Path;

use anyhow::Result;

#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    let mut report = report::Report::new(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs"));
    chen::run(&mut report)?;
    gong::run(&mut report)?;
    dolatshah::run(&mut report)?;
    ma_li::run(&mut report)?;
    report.write()
}
