//! The workloads: seeded generators, and two public data sets.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nearfile::{Builder, Index};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// The queries in each workload.
const QUERIES: usize = 100_000;

/// Points, and one or more named sets of queries on them.
pub struct Workload<const D: usize> {
    /// What the points are.
    pub name: &'static str,
    /// The points.
    pub points: Vec<[f64; D]>,
    /// Each set of queries, with how it was drawn.
    pub queries: Vec<(&'static str, Vec<[f64; D]>)>,
}

/// Points spread evenly over the unit cube.
pub fn uniform<const D: usize>(count: usize, seed: u64) -> Vec<[f64; D]> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..count).map(|_| std::array::from_fn(|_| rng.random())).collect()
}

/// A path of equal steps that winds through the unit square.
pub fn smooth_path(steps: usize, step: f64) -> Vec<[f64; 2]> {
    let place = |number: usize| {
        let radius = 0.1 + 0.3 * (number as f64 / steps as f64);
        let angle = step * steps as f64 / 0.3 * (radius / 0.1).ln();
        [0.5 + radius * angle.cos(), 0.5 + radius * angle.sin()]
    };
    (0..steps).map(place).collect()
}

fn noise(rng: &mut StdRng) -> f64 {
    rng.sample(StandardNormal)
}

fn extent<const D: usize>(points: &[[f64; D]]) -> [(f64, f64); D] {
    std::array::from_fn(|axis| {
        let values = points.iter().map(|point| point[axis]);
        let low = values.clone().fold(f64::INFINITY, f64::min);
        (low, values.fold(low, f64::max) - low)
    })
}

impl<const D: usize> Workload<D> {
    /// Uniform points and uniform queries.
    pub fn uniform(name: &'static str, count: usize) -> Self {
        Self { name, points: uniform(count, 1), queries: vec![("uniform", uniform(QUERIES, 2))] }
    }

    /// Points in 100 Gaussian clusters, of widths from 0.002 to 0.02.
    pub fn clustered(name: &'static str, count: usize) -> Self {
        let (centres, mut rng) = (uniform::<D>(100, 3), StdRng::seed_from_u64(4));
        let point = |_| {
            let cluster = rng.random_range(0..centres.len());
            centres[cluster]
                .map(|centre| centre + noise(&mut rng) * (0.002 + 0.00018 * cluster as f64))
        };
        Self::around(name, (0..count).map(point).collect())
    }

    /// Queries near the data (a stored point, with noise of 0.001 of the extent on each axis) and
    /// anywhere in its box.
    pub fn around(name: &'static str, points: Vec<[f64; D]>) -> Self {
        let (extent, mut rng) = (extent(&points), StdRng::seed_from_u64(5));
        let near = |_| {
            let point = points[rng.random_range(0..points.len())];
            std::array::from_fn(|axis| point[axis] + noise(&mut rng) * 0.001 * extent[axis].1)
        };
        let near = (0..QUERIES).map(near).collect();
        let place = |unit: [f64; D]| {
            std::array::from_fn(|axis| extent[axis].0 + unit[axis] * extent[axis].1)
        };
        let anywhere = uniform(QUERIES, 6).into_iter().map(place).collect();
        Self { name, points, queries: vec![("near", near), ("anywhere", anywhere)] }
    }
}

/// A file in the folder that `NEARFILE_DATA` names.
pub fn data_file(name: &str) -> Result<PathBuf> {
    let folder = std::env::var_os("NEARFILE_DATA");
    let folder =
        folder.with_context(|| format!("set NEARFILE_DATA to the folder that holds {name}"))?;
    Ok(Path::new(&folder).join(name))
}

/// The longitude and latitude of each row of `cities.csv`.
pub fn cities() -> Result<Vec<[f64; 2]>> {
    let mut reader = csv::Reader::from_path(data_file("cities.csv")?)?;
    let column = |name| reader.headers().ok()?.iter().position(|header| header == name);
    let columns = ["longitude", "latitude"].map(column);
    let [Some(lon), Some(lat)] = columns else { anyhow::bail!("cities.csv has no coordinates") };
    let point = |row: csv::StringRecord| Ok([row[lon].parse()?, row[lat].parse()?]);
    reader.records().map(|row| point(row?)).collect()
}

/// The points of `lone-star.copc.laz`.
pub fn lidar() -> Result<Vec<[f64; 3]>> {
    let cloud = las::Reader::from_path(data_file("lone-star.copc.laz")?)?.read_all()?;
    Ok(cloud.x().zip(cloud.y()).zip(cloud.z()).map(|((x, y), z)| [x, y, z]).collect())
}

/// A folder for index files, on the same disk as the build, since `/tmp` may be memory.
pub fn scratch() -> Result<tempfile::TempDir> {
    Ok(tempfile::tempdir_in(std::env::current_exe()?.parent().context("no parent folder")?)?)
}

/// Writes an index to a file and maps it.
pub fn mapped(builder: &Builder<'_>) -> Result<Index> {
    let folder = scratch()?;
    let path = folder.path().join("index.near");
    builder.write(&path)?;
    Ok(Index::open(path)?)
}

/// Writes an index, has the system forget it, and opens it as a server would.
pub fn served(builder: &Builder<'_>) -> Result<Index> {
    let folder = scratch()?;
    let path = folder.path().join("index.near");
    builder.write(&path)?;
    #[cfg(target_os = "linux")]
    rustix::fs::fadvise(std::fs::File::open(&path)?, 0, None, rustix::fs::Advice::DontNeed)?;
    let index = Index::open(path)?;
    index.preload()?;
    Ok(index)
}
