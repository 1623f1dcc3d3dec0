//! Queries over HTTP, beside FlatGeobuf's own reader. A server on the loopback address delays each answer, and each new
//! connection, by one round trip.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use flatgeobuf::{FgbWriter, GeometryType, HttpFgbReader};
use geozero::{ColumnValue, FeatureProcessor, FeatureProperties, GeomProcessor, PropertyProcessor};
use nearfile::{Builder, Column, ColumnType, Index};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const POINTS: usize = 20_000_000;
const ROUND_TRIP: Duration = Duration::from_millis(50);
const ROUNDS: usize = 21;

/// What the server has been asked for.
static REQUESTS: AtomicU64 = AtomicU64::new(0);
static BYTES: AtomicU64 = AtomicU64::new(0);

fn answer(mut stream: &TcpStream, folder: &Path) -> Result<()> {
    stream.set_nodelay(true)?;
    std::thread::sleep(ROUND_TRIP);
    let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
    loop {
        let head = Vec::from_iter(
            lines.by_ref().take_while(|line| !line.is_empty()).map(|line| line.to_lowercase()),
        );
        let file =
            File::open(folder.join(
                head.first().and_then(|line| line.split([' ', '/']).nth(2)).context("closed")?,
            ))?;
        let range = head
            .iter()
            .find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'))
            .context("no range")?;
        let length = file.metadata()?.len();
        let (first, last) = (range.0.parse::<u64>()?, range.1.parse::<u64>()?.min(length - 1));
        let mut bytes = vec![0; (last + 1 - first) as usize];
        file.read_exact_at(&mut bytes, first)?;
        REQUESTS.fetch_add(1, Relaxed);
        BYTES.fetch_add(bytes.len() as u64, Relaxed);
        std::thread::sleep(ROUND_TRIP);
        let head = format!(
            "HTTP/1.1 206 Partial Content\r\nContent-Range: bytes {first}-{last}/{length}\r\nContent-Length: {}\r\n\r\n",
            bytes.len()
        );
        stream.write_all(&[head.as_bytes(), &bytes].concat())?;
    }
}

/// Serves a folder until the program ends, and gives its URL.
fn serve(folder: PathBuf) -> Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let url = format!("http://{}", listener.local_addr()?);
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let folder = folder.clone();
            std::thread::spawn(move || answer(&stream, &folder));
        }
    });
    Ok(url)
}

/// Writes the same points in both formats, each with its row as an attribute.
fn write(folder: &Path, rng: &mut StdRng) -> Result<()> {
    let points = Vec::from_iter((0..2 * POINTS).map(|_| rng.random::<f64>()));
    let rows = Column::from_values("row", ColumnType::Int, 0..POINTS as i64)?;
    Builder::new(2).points(&points).column(&rows).write(folder.join("points.near"))?;
    let mut writer = FgbWriter::create("points", GeometryType::Point)?;
    writer.add_column("row", flatgeobuf::ColumnType::Int, |_, _| {});
    for (row, point) in points.chunks(2).enumerate() {
        writer.point_begin(0)?;
        writer.xy(point[0], point[1], 0)?;
        writer.point_end(0)?;
        writer.property(0, "row", &ColumnValue::Int(row as i32))?;
        writer.feature_end(row as u64)?;
    }
    Ok(writer.write(BufWriter::new(File::create(folder.join("points.fgb"))?))?)
}

/// The milliseconds, round trips, requests and kilobytes of each run of one job.
#[derive(Default)]
struct Costs([Vec<f64>; 4]);

impl Costs {
    /// `work` gives its answer and its round trips, or 0 for those if it makes one request at a time.
    fn measure<T>(&mut self, work: impl FnOnce() -> Result<(T, u64)>) -> Result<T> {
        REQUESTS.store(0, Relaxed);
        BYTES.store(0, Relaxed);
        let (start, (answer, trips)) = (Instant::now(), work()?);
        let (time, requests) = (start.elapsed().as_secs_f64() * 1e3, REQUESTS.load(Relaxed));
        let trips = if trips == 0 { requests } else { trips };
        let figures = [time, trips as f64, requests as f64, BYTES.load(Relaxed) as f64 / 1e3];
        self.0.iter_mut().zip(figures).for_each(|(all, figure)| all.push(figure));
        Ok(answer)
    }

    fn print(self, job: &str) {
        let [time, trips, requests, size] = self.0.map(|mut all| {
            all.sort_by(f64::total_cmp);
            all[all.len() / 2]
        });
        println!("| {job} | {trips} | {requests} | {size:.0} KB | {time:.0} ms |");
    }
}

fn main() -> Result<()> {
    let (folder, rng) = (tempfile::tempdir()?, &mut StdRng::seed_from_u64(1));
    write(folder.path(), rng)?;
    let (url, local) =
        (serve(folder.path().to_owned())?, Index::open(folder.path().join("points.near"))?);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let open = || nearfile_http::open(&format!("{url}/points.near"));
    let trips = |index: &Index| index.traffic().unwrap_or_default().round_trips;
    let knn = |index: &Index, place: &[f64]| -> Result<_> {
        let found = index.knn(place, 10)?;
        Ok(index.select_found(&found)?.column(0).map(|_| found)?)
    };
    let side = (1000.0 / POINTS as f64).sqrt();
    let [mut cold, mut later, mut ours, mut theirs]: [Costs; 4] = Default::default();
    for _ in 0..ROUNDS {
        let [first, second, low] =
            [(); 3].map(|()| [(); 2].map(|()| rng.random_range(0.0..1.0 - side)));
        let (index, found) = cold.measure(|| {
            let index = open()?;
            let (found, trips) = (knn(&index, &first)?, trips(&index));
            Ok(((index, found), trips))
        })?;
        let before = trips(&index);
        let next = later.measure(|| Ok((knn(&index, &second)?, trips(&index) - before)))?;
        ensure!(
            (found, next) == (knn(&local, &first)?, knn(&local, &second)?),
            "the answers differ"
        );

        let high = low.map(|start| start + side);
        let selected = ours.measure(|| {
            let index = open()?;
            let points = index.in_box(&low, &high).select()?;
            points.prefetch(&[0])?;
            let _ = (points.coordinate(0)?, points.coordinate(1)?, points.column(0)?);
            Ok((points, trips(&index)))
        })?;
        let mut expected = theirs.measure(|| {
            runtime.block_on(async {
                let reader = HttpFgbReader::open(&format!("{url}/points.fgb")).await?;
                let (mut features, mut rows) =
                    (reader.select_bbox(low[0], low[1], high[0], high[1]).await?, Vec::new());
                while let Some(feature) = features.next().await? {
                    rows.push(u64::try_from(feature.property::<i32>("row")?)?);
                }
                Ok((rows, 0))
            })
        })?;
        expected.sort_unstable();
        ensure!(selected.ids() == expected, "the boxes differ");
    }
    println!("| job | round trips | requests | fetched | time |\n| --- | --- | --- | --- | --- |");
    cold.print("a cold kNN, k = 10, opening included");
    later.print("a later one, elsewhere");
    ours.print("a cold box of 1,000 points");
    theirs.print("the same with FlatGeobuf");
    Ok(())
}
