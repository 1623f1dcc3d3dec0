//! A vectorised brute-force scan, to measure the trees against.

const LANES: usize = 16;

/// Points in tiles, axis by axis, so that the compiler can measure sixteen at once.
pub struct Scan {
    dimensions: usize,
    tiles: Vec<[f64; LANES]>,
}

impl Scan {
    /// A scan of points that lie one after another.
    pub fn new(points: &[f64], dimensions: usize) -> Self {
        let mut tiles = Vec::new();
        for tile in points.chunks(LANES * dimensions) {
            let value = |lane: usize, axis: usize| tile.get(lane * dimensions + axis).copied();
            let row = |axis| std::array::from_fn(|lane| value(lane, axis).unwrap_or(f64::INFINITY));
            tiles.extend((0..dimensions).map(row));
        }
        Self { dimensions, tiles }
    }

    /// Appends the ids of the `k` nearest, in order.
    pub fn knn<const D: usize>(&self, query: &[f64; D], k: usize, ids: &mut Vec<u64>) {
        assert_eq!(D, self.dimensions);
        let (mut best, mut bound) = (Vec::with_capacity(2 * k + LANES), f64::INFINITY);
        for (number, tile) in self.tiles.as_chunks::<D>().0.iter().enumerate() {
            let mut sums = [0.0; LANES];
            for (row, value) in tile.iter().zip(query) {
                for (sum, stored) in sums.iter_mut().zip(row) {
                    *sum += (stored - value) * (stored - value);
                }
            }
            if sums.iter().fold(false, |any, &sum| any | (sum < bound)) {
                let near =
                    sums.iter().zip((number * LANES) as u64..).filter(|(sum, _)| **sum < bound);
                best.extend(near.map(|(sum, id)| (sum.to_bits(), id)));
                if best.len() >= 2 * k {
                    bound = f64::from_bits(best.select_nth_unstable(k - 1).1.0);
                    best.truncate(k);
                }
            }
        }
        best.sort_unstable();
        ids.extend(best.iter().take(k).map(|(_, id)| id));
    }
}
