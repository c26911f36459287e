//! Takes measurements in turn, so that machine noise affects every contender equally.

use std::time::Duration;

use anyhow::Result;

/// One figure for each round.
#[derive(Clone, Default)]
pub struct Series(Vec<f64>);

/// Measures each of `count` things once per round, and gives each one's figures. The one that goes
/// first changes from round to round.
pub fn round_robin<T>(
    rounds: usize,
    count: usize,
    mut measure: impl FnMut(usize) -> Result<T>,
) -> Result<Vec<Vec<T>>> {
    let mut figures = Vec::from_iter((0..count).map(|_| Vec::new()));
    for round in 0..rounds {
        for turn in (0..count).map(|turn| (turn + round) % count) {
            figures[turn].push(measure(turn)?);
        }
    }
    Ok(figures)
}

pub fn interleave<const N: usize>(
    rounds: usize,
    measurements: [&mut dyn FnMut() -> Result<f64>; N],
) -> Result<[Series; N]> {
    let figures = round_robin(rounds, N, |turn| measurements[turn]())?;
    Ok(std::array::from_fn(|n| Series(figures[n].clone())))
}

impl FromIterator<f64> for Series {
    fn from_iter<I: IntoIterator<Item = f64>>(figures: I) -> Self {
        Self(figures.into_iter().collect())
    }
}

impl Series {
    /// A figure that does not vary, such as a size.
    pub fn exact(value: f64) -> Self {
        Self(vec![value])
    }

    /// The ratio of each round's figures.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a / b).collect())
    }

    pub fn push_millis(&mut self, delay: Duration) {
        self.0.push(delay.as_secs_f64() * 1e3);
    }

    /// The nearest-rank percentile.
    pub fn percentile(&self, percent: usize) -> f64 {
        self.sorted()[(self.0.len() * percent).div_ceil(100) - 1]
    }

    fn sorted(&self) -> Vec<f64> {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted
    }

    pub fn median(&self) -> f64 {
        let sorted = self.sorted();
        sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
    }

    /// The lowest and the highest figure, if there is more than one.
    pub fn spread(&self) -> Option<(f64, f64)> {
        let figures = || self.0.iter().copied();
        let bounds = figures().reduce(f64::min).zip(figures().reduce(f64::max));
        bounds.filter(|_| self.0.len() > 1)
    }
}
