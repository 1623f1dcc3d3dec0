//! A process that opens a saved tree and answers one query, for `benches/python/large.py` to time.
//!
//! `first_answer save FILE` writes kiddo's tree of 10M uniform points. `first_answer MODE FILE` opens
//! a file, where MODE is `nearfile`, `validated` or `unchecked`.

use std::fs::{self, File};
use std::num::NonZero;

use anyhow::{Context, Result, bail};
use kiddo::{ImmutableKdTree, SquaredEuclidean};
use nearfile_benches::data::uniform;
use rkyv::rancor::Error;

type Tree = ImmutableKdTree<f64, 3>;

#[allow(unsafe_code)]
fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [mode, path] = &arguments[..] else { bail!("give a mode and a file") };
    let (query, k) = ([0.3, 0.5, 0.7], NonZero::new(10).context("k is 0")?);
    let found = match mode.as_str() {
        "save" => {
            return Ok(fs::write(
                path,
                rkyv::to_bytes::<Error>(&Tree::new_from_slice(&uniform(10_000_000, 1))?)?,
            )?);
        }
        "nearfile" => nearfile::Index::open(path)?.knn(&query, k.get())?.len(),
        _ => {
            // SAFETY: `save` wrote the file, and nothing changes it.
            let map = unsafe { memmap2::Mmap::map(&File::open(path)?)? };
            let tree = match mode.as_str() {
                "validated" => rkyv::access::<rkyv::Archived<Tree>, Error>(&map)?,
                // SAFETY: as above.
                _ => unsafe { rkyv::access_unchecked::<rkyv::Archived<Tree>>(&map) },
            };
            tree.query(&query).nearest_n::<SquaredEuclidean<f64>>(k).execute().len()
        }
    };
    anyhow::ensure!(found == k.get(), "too few neighbours");
    Ok(())
}
