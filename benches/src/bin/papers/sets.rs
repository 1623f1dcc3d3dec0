//! Generators for the five synthetic sets of the Ball*-tree paper, which names them but gives no
//! parameters.

use std::f64::consts::PI;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const COUNT: usize = 500_000;

/// The first two axes of Niederreiter's sequence in a prime base: the digits reversed, and the same
/// through Pascal's triangle. In base 2 it is Sobol's.
fn digital(base: usize) -> Vec<[f64; 2]> {
    let places = COUNT.ilog(base) as usize + 1;
    let mut pascal = vec![vec![0; places]; places];
    for digit in 0..places {
        pascal[digit][0] = 1;
        for place in 1..=digit {
            pascal[digit][place] = (pascal[digit - 1][place - 1] + pascal[digit - 1][place]) % base;
        }
    }
    let point = |number: usize| {
        let digits: Vec<usize> =
            (0..places).map(|place| number / base.pow(place as u32) % base).collect();
        let mixed = |place: usize| {
            digits.iter().zip(&pascal).map(|(digit, row)| digit * row[place]).sum::<usize>() % base
        };
        let fraction = |digit: &dyn Fn(usize) -> usize| {
            (0..places).rev().fold(0.0, |rest, place| (digit(place) as f64 + rest) / base as f64)
        };
        [fraction(&|place| digits[place]), fraction(&mixed)]
    };
    (0..COUNT).map(point).collect()
}

/// Latin-centre, Highleyman, Niederreiter, Lithuanian and Sobol.
pub fn synthetic() -> [Vec<[f64; 2]>; 5] {
    let rng = &mut StdRng::seed_from_u64(1);
    let centres: Vec<f64> = (0..COUNT).map(|cell| (cell as f64 + 0.5) / COUNT as f64).collect();
    let mut shuffled = centres.clone();
    shuffled.shuffle(rng);
    let latin = centres.into_iter().zip(shuffled).map(Into::into).collect();
    let (mut highleyman, mut lithuanian) = (Vec::new(), Vec::new());
    for class in (0..COUNT).map(|row| row % 2) {
        let [a, b, c, d]: [f64; 4] = std::array::from_fn(|_| rng.sample(StandardNormal));
        highleyman.push([[1.0 + a, 1.0 + 0.5 * b], [2.0 + 0.1 * a, 2.0 * b]][class]);
        let (sin, cos) = (2.0 * PI / 3.0 * (rng.random::<f64>() - 0.5)).sin_cos();
        lithuanian.push([[10.0, 6.2][class] * cos + c, [10.0, 6.2][class] * sin + d]);
    }
    [latin, highleyman, digital(3), lithuanian, digital(2)]
}
