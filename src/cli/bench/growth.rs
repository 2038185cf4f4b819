//! How time grows with a parameter.

use super::results::{Results, Scanned, ScriptResults, running};
use super::statistics::{Interval, Sample};

/// From this exponent on, growth may be no power at all.
const STEEP: f64 = 3.5;
const FEWEST_FITTED: usize = 3;

/// One script or function at each size, from the smallest up.
pub struct Scan<'a> {
    pub title: &'a str,
    pub parameter: &'a str,
    pub points: Vec<(f64, &'a ScriptResults)>,
}

pub struct Growth {
    /// Of the power that fits best.
    pub exponent: f64,
    pub interval: Interval,
    /// The factor for each step of 1, if the growth is better described as exponential.
    pub base: Option<f64>,
}

pub fn scans(results: &Results) -> Vec<Scan<'_>> {
    let family = |script: &ScriptResults| script.scanned.as_ref().map(|scanned| scanned.family);
    let scans = results.scripts.chunk_by(|a, b| family(a) == family(b)).filter_map(|scripts| {
        let Scanned { title, parameter, .. } = scripts[0].scanned.as_ref()?;
        let mut points: Vec<_> = scripts.iter().filter_map(|script| Some((script.size()?, script))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(Scan { title, parameter, points })
    });
    scans.collect()
}

/// The slope of the least-squares line, and the sum of the squares that it leaves.
fn fit(points: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let count = points.clone().count() as f64;
    let (x, y) = points.clone().fold((0.0, 0.0), |sums, (x, y)| (sums.0 + x / count, sums.1 + y / count));
    let centred = points.map(|point| (point.0 - x, point.1 - y));
    let slope =
        centred.clone().map(|(x, y)| x * y).sum::<f64>() / centred.clone().map(|(x, _)| x * x).sum::<f64>();
    (slope, centred.map(|(x, y)| (y - slope * x).powi(2)).sum())
}

impl Growth {
    /// `points` has each size, in ascending order, with its time in each round.
    fn of(points: &[(f64, Vec<f64>)]) -> Option<Growth> {
        let points = &points[points.partition_point(|point| point.0 <= 0.0)..];
        // Fixed costs, such as warming up, flatten the curve at its small end.
        let large = &points[points.len().saturating_sub(points.len().div_ceil(2).max(FEWEST_FITTED))..];
        if large.first()?.0 == large.last()?.0 {
            return None;
        }
        let log = |time: f64| time.max(1e-12).ln();
        let rounds = large.iter().map(|point| point.1.len()).min()?;
        let slope = |round: usize| fit(large.iter().map(|(size, times)| (size.ln(), log(times[round])))).0;
        let slopes = Sample::new((0..rounds).map(slope));
        let medians =
            points.iter().map(|(size, times)| (*size, log(Sample::new(times.iter().copied()).median())));
        let (as_power, as_exponential) =
            (fit(medians.clone().map(|(size, time)| (size.ln(), time))), fit(medians));
        let is_exponential = slopes.median() >= STEEP && points.len() > 2 && as_exponential.1 < as_power.1;
        let base = is_exponential.then(|| as_exponential.0.exp());
        Some(Growth { exponent: slopes.median(), interval: slopes.median_interval(), base })
    }

    /// Such as "about n^2.0".
    pub fn text(&self, parameter: &str) -> String {
        match self.base {
            Some(base) if base >= 1.05 => format!("about {base:.2}^{parameter}"),
            _ => format!("about {parameter}^{}", tenths(self.exponent)),
        }
    }

    /// The usual word for it, if it has one.
    pub fn word(&self) -> Option<&'static str> {
        let words = ["constant", "linear", "quadratic", "cubic"].into_iter().zip(0u8..);
        let mut near = words.filter(|&(_, power)| (self.exponent - f64::from(power)).abs() <= 0.25);
        self.base.map(|_| "exponential").or(near.next().map(|(word, _)| word))
    }
}

/// With one decimal, and never "-0.0".
pub fn tenths(number: f64) -> String {
    format!("{:.1}", (10.0 * number).round() / 10.0 + 0.0)
}

impl Scan<'_> {
    pub fn modes(&self) -> impl Iterator<Item = &str> {
        self.points[0].1.modes.iter().map(|series| &*series.mode)
    }

    /// It leaves out parsing and compiling, which hardly depend on the size.
    pub fn growth(&self, mode: usize) -> Option<Growth> {
        let times = |script: &ScriptResults| script.modes[mode].runs.iter().map(running).collect();
        Growth::of(&Vec::from_iter(self.points.iter().map(|&(size, script)| (size, times(script)))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn growth(sizes: &[f64], time: fn(f64) -> f64) -> Option<(String, Option<&'static str>)> {
        let mut random = fastrand::Rng::with_seed(3);
        let mut runs = |size| (0..10).map(|_| time(size) * (1.0 + 0.05 * random.f64())).collect();
        let points: Vec<_> = sizes.iter().map(|&size| (size, runs(size))).collect();
        Growth::of(&points).map(|growth| (growth.text("n"), growth.word()))
    }

    #[test]
    fn powers_are_told_apart_despite_noise_and_a_fixed_cost() {
        let sizes = [0.0, 1e3, 2e3, 4e3, 8e3, 16e3, 32e3];
        assert_eq!(growth(&sizes, |n| 500.0 + n), Some(("about n^1.0".into(), Some("linear"))));
        assert_eq!(growth(&sizes, |n| 1e6 + n * n), Some(("about n^2.0".into(), Some("quadratic"))));
        assert_eq!(growth(&sizes, |n| n.powf(1.5)), Some(("about n^1.5".into(), None)));
        assert_eq!(growth(&sizes, |n| n.powi(4)), Some(("about n^4.0".into(), None)));
        assert_eq!(growth(&sizes, |_| 1.0), Some(("about n^0.0".into(), Some("constant"))));
    }

    #[test]
    fn doubling_with_each_step_is_exponential() {
        assert_eq!(
            growth(&[10.0, 15.0, 20.0, 25.0], f64::exp2),
            Some(("about 2.00^n".into(), Some("exponential")))
        );
    }

    #[test]
    fn it_takes_two_sizes_above_zero() {
        assert_eq!(growth(&[-1.0, 0.0, 5.0], |_| 1.0), None);
        assert_eq!(growth(&[-1.0, 0.0], |_| 1.0), None);
    }
}
