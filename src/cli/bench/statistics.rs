//! Summaries and comparisons of timings. They go by rank, because timings are skewed and have outliers.

/// The normal quantile for 95% confidence.
const Z: f64 = 1.959_964;
/// With fewer runs than this, no interval for the median has 95% confidence.
pub const FEWEST_FOR_CONFIDENCE: usize = 6;
/// With fewer than this, no difference counts as more than noise.
pub const FEWEST_TO_COMPARE: usize = 3;
/// A difference is called noise only if its interval rules out a change by more than this factor.
pub const NEGLIGIBLE: f64 = 1.1;
/// A longer sample is thinned to this for a comparison, which looks at every pair.
const MOST_COMPARED: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// At least one number, in ascending order.
pub struct Sample(Vec<f64>);

impl Sample {
    pub fn new(numbers: impl IntoIterator<Item = f64>) -> Sample {
        let mut numbers: Vec<f64> = numbers.into_iter().collect();
        numbers.sort_by(f64::total_cmp);
        Sample(if numbers.is_empty() { vec![0.0] } else { numbers })
    }

    pub fn numbers(&self) -> &[f64] {
        &self.0
    }

    pub fn quantile(&self, share: f64) -> f64 {
        let rank = share * (self.0.len() - 1) as f64;
        let (below, above) = (self.0[rank.floor() as usize], self.0[rank.ceil() as usize]);
        below + (above - below) * rank.fract()
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub fn range(&self) -> Interval {
        self.without_ends(0)
    }

    fn without_ends(&self, count: usize) -> Interval {
        Interval { low: self.0[count], high: self.0[self.0.len() - 1 - count] }
    }

    pub fn standard_deviation(&self) -> f64 {
        let count = self.0.len() as f64;
        let mean = self.0.iter().sum::<f64>() / count;
        (self.0.iter().map(|number| (number - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0)).sqrt()
    }

    /// Holds the true median with 95% confidence or more: how many runs fall below that is binomial. A sample
    /// that is too small gives its range.
    pub fn median_interval(&self) -> Interval {
        let count = self.0.len() as f64;
        // Logarithms, because the chances underflow in a large sample.
        let (mut log_chance, mut tail, mut dropped) = (-count * 2f64.ln(), 0.0, 0usize);
        for below in 0..self.0.len() / 2 {
            tail += log_chance.exp();
            dropped = if tail <= 0.025 { below } else { dropped };
            log_chance += ((count - below as f64) / (below as f64 + 1.0)).ln();
        }
        self.without_ends(dropped)
    }

    /// The number of runs beyond Tukey's outer fences. In a very steady sample those are close in, so an outlier
    /// must also be 5% off the median.
    pub fn outliers(&self) -> usize {
        let (first, median, third) = (self.quantile(0.25), self.median(), self.quantile(0.75));
        let fences = first - 3.0 * (third - first)..=third + 3.0 * (third - first);
        self.0
            .iter()
            .filter(|&number| !fences.contains(number) && (number - median).abs() > 0.05 * median)
            .count()
    }

    fn thinned(&self) -> Vec<f64> {
        self.0.iter().copied().step_by(self.0.len().div_ceil(MOST_COMPARED)).collect()
    }

    /// How many times as large this is as `other`. The interval holds the factors that the Mann-Whitney test
    /// would not reject at 5%.
    pub fn over(&self, other: &Sample) -> Ratio {
        let divide = |a: f64, b: f64| a.max(f64::EPSILON) / b.max(f64::EPSILON);
        let (ours, theirs) = (self.thinned(), other.thinned());
        let ratios = Sample::new(ours.iter().flat_map(|&a| theirs.iter().map(move |&b| divide(a, b))));
        let (n, m) = (ours.len() as f64, theirs.len() as f64);
        let critical = n * m / 2.0 - Z * (n * m * (n + m + 1.0) / 12.0).sqrt() - 0.5;
        let Interval { low, high } = ratios.without_ends(critical.max(0.0) as usize);
        let of_medians = divide(self.median(), other.median());
        Ratio {
            of_medians,
            interval: Interval { low: low.min(of_medians), high: high.max(of_medians) },
            of_fastest: divide(self.0[0], other.0[0]),
            runs: self.0.len().min(other.0.len()),
            has_enough_runs: ours.len().min(theirs.len()) >= FEWEST_TO_COMPARE,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Ratio {
    pub of_medians: f64,
    pub interval: Interval,
    of_fastest: f64,
    /// Of the smaller sample.
    runs: usize,
    pub has_enough_runs: bool,
}

/// What a ratio shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Different,
    /// Any difference is negligible.
    Noise,
    /// There may be no difference, or a large one. It would take about this many runs to tell.
    Inconclusive(usize),
}

impl Ratio {
    /// `negligible` is a factor above 1.
    pub fn verdict(self, negligible: f64) -> Verdict {
        let [low, change, high, margin] =
            [self.interval.low, self.of_medians, self.interval.high, negligible].map(f64::ln);
        if !self.is_noise() {
            return Verdict::Different;
        } else if self.has_enough_runs && -margin <= low && high <= margin {
            return Verdict::Noise;
        }
        // An interval narrows with the root of the runs, until it clears 1 or fits within the margin.
        let (width, wanted) = ((high - low) / 2.0, change.abs().max(margin - change.abs()));
        let runs = self.runs as f64 * (width / wanted).powi(2).max(2.0);
        let runs = (runs.min(1e6).ceil() as usize).max(FEWEST_FOR_CONFIDENCE);
        Verdict::Inconclusive(runs.next_multiple_of(10usize.pow(runs.ilog10().saturating_sub(1))))
    }

    /// Whether it fails to show a difference, which may be for want of runs.
    pub fn is_noise(self) -> bool {
        !self.has_enough_runs || (self.interval.low..=self.interval.high).contains(&1.0)
    }

    /// A disturbance can slow most of a series, but seldom its best run.
    pub fn may_exceed(self, limit: f64) -> bool {
        self.of_fastest > limit
    }

    /// Whether it is more than noise, and above `limit` in both the median and the best run.
    pub fn exceeds(self, limit: f64) -> bool {
        !self.is_noise() && self.of_medians > limit && self.may_exceed(limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counting(count: u32) -> Sample {
        Sample::new((1..=count).rev().map(f64::from))
    }

    /// Skewed like real timings: up to 8% slow as a rule, and now and then far slower.
    fn timings(random: &mut fastrand::Rng, work: f64) -> Sample {
        let noise = |random: &mut fastrand::Rng| {
            0.08 * random.f64().powi(2) + f64::from(random.u8(..20) == 0) * random.f64()
        };
        Sample::new((0..10).map(|_| work * (1.0 + noise(random))))
    }

    #[test]
    fn median_quantiles_and_deviation() {
        let sample = Sample::new([9.0, 2.0, 4.0, 4.0, 5.0, 4.0, 7.0, 5.0]);
        assert_eq!((sample.median(), sample.quantile(0.25), sample.quantile(0.75)), (4.5, 4.0, 5.5));
        assert_eq!(sample.standard_deviation(), (32.0f64 / 7.0).sqrt());
        assert_eq!((counting(1).median(), counting(1).standard_deviation()), (1.0, 0.0));
    }

    #[test]
    fn the_interval_of_the_median_has_the_ranks_of_the_sign_test() {
        for (count, low, high) in
            [(1, 1, 1), (5, 1, 5), (6, 1, 6), (10, 2, 9), (20, 6, 15), (100, 40, 61), (2000, 956, 1045)]
        {
            assert_eq!(counting(count).median_interval(), Interval { low: low.into(), high: high.into() });
        }
    }

    #[test]
    fn the_interval_of_a_ratio_has_the_ranks_of_the_mann_whitney_test() {
        // For five against five the critical value is 2, so two ratios go from each end.
        let ratio =
            Sample::new([20.0, 21.0, 23.0, 26.0, 30.0]).over(&Sample::new([8.0, 9.0, 10.0, 11.0, 12.0]));
        assert_eq!((ratio.of_medians, ratio.interval), (2.3, Interval { low: 20.0 / 11.0, high: 3.25 }));
        assert!(!ratio.is_noise() && ratio.exceeds(2.2) && !ratio.exceeds(2.4));
    }

    #[test]
    fn overlapping_or_tiny_samples_differ_only_by_noise() {
        assert!(counting(10).over(&counting(11)).is_noise());
        let tiny = Sample::new([9.0, 9.1]).over(&Sample::new([1.0, 1.1]));
        assert!(tiny.is_noise() && !tiny.exceeds(1.0));
    }

    #[test]
    fn a_wide_interval_is_inconclusive_and_the_runs_that_it_asks_for_settle_it() {
        let spread = |runs: usize, from: f64, to: f64| {
            Sample::new((0..runs).map(|run| from + (to - from) * (run as f64 + 0.5) / runs as f64))
        };
        let verdict =
            |runs, from, to| spread(runs, from, to).over(&spread(runs, 1.0, 2.0)).verdict(NEGLIGIBLE);
        for (from, to, settled) in [(1.2, 2.4, Verdict::Different), (1.0, 2.0, Verdict::Noise)] {
            let Verdict::Inconclusive(runs @ 12..200) = verdict(6, from, to) else {
                panic!("{from} to {to}")
            };
            assert_eq!(verdict(runs, from, to), settled);
        }
        assert_eq!(
            Sample::new([1.0]).over(&Sample::new([1.0])).verdict(NEGLIGIBLE),
            Verdict::Inconclusive(6)
        );
    }

    #[test]
    fn one_undisturbed_run_clears_a_slow_series() {
        let disturbed =
            Sample::new([1.0, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5]).over(&Sample::new([1.0; 10]));
        assert!(!disturbed.is_noise() && !disturbed.exceeds(1.1));
    }

    #[test]
    fn outliers_are_far_out_and_large() {
        assert_eq!(Sample::new([10.0, 10.1, 10.2, 10.1, 10.0, 10.3, 14.0]).outliers(), 1);
        assert_eq!(Sample::new([10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.2]).outliers(), 0);
        assert_eq!(counting(20).outliers(), 0);
    }

    #[test]
    fn noise_raises_no_alarm_and_more_work_does() {
        let mut random = fastrand::Rng::with_seed(7);
        let mut ratios =
            |work| [(); 1000].map(|()| timings(&mut random, work).over(&timings(&mut random, 1.0)));
        let (same, more) = (ratios(1.0), ratios(1.3));
        assert!(same.iter().filter(|ratio| !ratio.is_noise()).count() <= 65);
        assert_eq!(same.iter().filter(|ratio| ratio.exceeds(1.1)).count(), 0);
        assert!(more.iter().filter(|ratio| ratio.exceeds(1.1)).count() >= 980);
    }
}
