//! Times several libraries on the same queries, taking turns, after checking that they agree.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use nearfile::Index;

const ROUNDS: usize = 5;

/// A library stops a round early after this long. It has then answered fewer of the queries.
const ROUND: Duration = Duration::from_millis(150);

/// The queries whose answers are compared.
const CHECKED: usize = 200;

/// Appends the ids that some queries find.
pub type Answer<'a, Q> = Box<dyn FnMut(&[Q], &mut Vec<u64>) + 'a>;

/// The libraries in one case. The first is ours.
pub struct Race<'a, Q> {
    queries: &'a [Q],
    entrants: Vec<(&'static str, Answer<'a, Q>)>,
}

/// The median time of each library in a [`Race`], in seconds a query.
pub struct Times(pub Vec<(&'static str, f64)>);

/// The middle of some measurements.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median seconds of each piece of work, run in turn.
pub fn alternate<const N: usize>(
    rounds: usize,
    mut works: [&mut dyn FnMut() -> Result<()>; N],
) -> Result<[f64; N]> {
    let mut times = [const { Vec::new() }; N];
    for _ in 0..rounds {
        for (work, times) in works.iter_mut().zip(&mut times) {
            let start = Instant::now();
            work()?;
            times.push(start.elapsed().as_secs_f64());
        }
    }
    Ok(times.map(median))
}

impl<'a, Q> Race<'a, Q> {
    /// A case with these queries.
    pub fn new(queries: &'a [Q]) -> Self {
        Self { queries, entrants: Vec::new() }
    }

    /// Adds a library. `answer` appends the ids that one query finds.
    pub fn enter(&mut self, name: &'static str, mut answer: impl FnMut(&Q, &mut Vec<u64>) + 'a) {
        let all = move |queries: &[Q], ids: &mut Vec<u64>| {
            for query in queries {
                ids.clear();
                answer(query, ids);
                black_box(&mut *ids);
            }
        };
        self.entrants.push((name, Box::new(all)));
    }

    /// Adds a library whose `answer` takes several queries, and appends the ids of each.
    pub fn enter_many(&mut self, name: &'static str, mut answer: Answer<'a, Q>) {
        let all = move |queries: &[Q], ids: &mut Vec<u64>| {
            ids.clear();
            answer(queries, ids);
            black_box(ids);
        };
        self.entrants.push((name, Box::new(all)));
    }

    /// Checks that `meaning` makes the same of every library's answers, then times them.
    pub fn run<M: PartialEq>(mut self, meaning: impl Fn(&Q, &[u64]) -> M) -> Result<Times> {
        let mut ids = Vec::new();
        for (number, query) in self.queries.iter().take(CHECKED).enumerate() {
            let mut ours = None;
            for (name, answer) in &mut self.entrants {
                answer(std::slice::from_ref(query), &mut ids);
                let theirs = meaning(query, &ids);
                ensure!(
                    ours.as_ref().is_none_or(|ours| *ours == theirs),
                    "{name} disagrees on query {number}"
                );
                ours = Some(theirs);
            }
        }
        let mut times = vec![Vec::new(); self.entrants.len()];
        // The first round warms pages and caches, and is not counted.
        for round in 0..=ROUNDS {
            for ((_, answer), times) in self.entrants.iter_mut().zip(&mut times) {
                let (start, mut done) = (Instant::now(), 0);
                while done < self.queries.len() && start.elapsed() < ROUND {
                    let end = self.queries.len().min(done + done.clamp(5, 100));
                    answer(&self.queries[done..end], &mut ids);
                    done = end;
                }
                times.extend((round > 0).then(|| start.elapsed().as_secs_f64() / done as f64));
            }
        }
        Ok(Times(
            self.entrants
                .iter()
                .zip(times)
                .map(|((name, _), times)| (*name, median(times)))
                .collect(),
        ))
    }
}

impl Times {
    fn fastest_peer(&self) -> (&'static str, f64) {
        self.0[1..].iter().copied().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(self.0[0])
    }

    /// The fastest peer's time over ours.
    pub fn lead(&self) -> f64 {
        self.fastest_peer().1 / self.0[0].1
    }

    /// The same over kiddo, in any layout, and rstar alone.
    fn lead_over_kiddo_and_rstar(&self) -> f64 {
        let named = self.0.iter().filter(|peer| peer.0.starts_with("kiddo") || peer.0 == "rstar");
        named.map(|peer| peer.1 / self.0[0].1).reduce(f64::min).unwrap_or(self.lead())
    }

    /// The lead, with our time and the fastest peer's name, for a table.
    pub fn cell(&self) -> String {
        format!("**{:.2}** ({:.2} µs; {})", self.lead(), self.0[0].1 * 1e6, self.fastest_peer().0)
    }
}

/// A Markdown table, printed when it is complete.
pub struct Table {
    title: &'static str,
    head: &'static [&'static str],
    rows: Vec<String>,
    /// Over all the peers, and over kiddo and rstar.
    leads: [Vec<f64>; 2],
}

impl Table {
    /// An empty table.
    pub fn new(title: &'static str, head: &'static [&'static str]) -> Self {
        Self { title, head, rows: Vec::new(), leads: Default::default() }
    }

    /// Adds a row, and shows it on standard error meanwhile.
    pub fn row(&mut self, cells: &[String]) {
        self.rows.push(format!("| {} |", cells.join(" | ")));
        eprintln!("{}: {}", self.title, cells.join(" | "));
    }

    /// Adds a row of races.
    pub fn races(&mut self, name: String, races: &[Times]) {
        self.leads[0].extend(races.iter().map(Times::lead));
        self.leads[1].extend(races.iter().map(Times::lead_over_kiddo_and_rstar));
        self.row(&[name].into_iter().chain(races.iter().map(Times::cell)).collect::<Vec<_>>());
    }

    /// Prints the table, unless it is empty.
    pub fn print(&self) {
        if self.rows.is_empty() {
            return;
        }
        println!(
            "### {}\n\n| {} |\n|{}",
            self.title,
            self.head.join(" | "),
            " --- |".repeat(self.head.len())
        );
        println!("{}\n", self.rows.join("\n"));
        let [all, two] = self.leads.each_ref().map(|leads| {
            let least = leads.iter().copied().reduce(f64::min)?;
            let mean = leads.iter().map(|lead| lead.ln()).sum::<f64>() / leads.len() as f64;
            Some(format!("the geometric mean is {:.2} and the least lead {least:.2}", mean.exp()))
        });
        match all.zip(two) {
            Some((all, two)) if all == two => println!("Here {all}.\n"),
            Some((all, two)) => println!("Here {all}. Over kiddo and rstar alone, {two}.\n"),
            None => {}
        }
    }
}

/// The squared distances of an answer, in order. Libraries break ties differently, so ids may differ.
pub fn squared_distances<const D: usize>(
    points: &[[f64; D]],
    query: &[f64; D],
    ids: &[u64],
) -> Vec<u64> {
    let squared = |id: &u64| {
        points[*id as usize].iter().zip(query).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
    };
    let mut distances: Vec<u64> = ids.iter().map(squared).map(f64::to_bits).collect();
    distances.sort_unstable();
    distances
}

/// Enters nearfile's plainest call for the `k` nearest.
pub fn enter_nearfile<'a, const D: usize>(
    race: &mut Race<'a, [f64; D]>,
    name: &'static str,
    index: &'a Index,
    k: usize,
) {
    if k == 1 {
        race.enter(name, |query, ids| {
            ids.extend(index.nearest(query).unwrap().map(|found| found.id))
        });
    } else {
        race.enter(name, move |query, ids| {
            ids.extend(index.knn(query, k).unwrap().iter().map(|found| found.id))
        });
    }
}
