//! The charts of the web page, as SVG.

use super::growth::Scan;
use super::results::{ScriptResults, Series, running};
use super::statistics::Interval;
use crate::cli::present::{escaped, seconds};

/// More points than this would only make the page larger.
const MOST_POINTS: usize = 300;

/// Maps numbers to pixels.
struct Axis {
    /// On a logarithmic axis, these are exponents of ten.
    span: Interval,
    is_logarithmic: bool,
    label: fn(f64) -> String,
    /// The least distance between ticks.
    grain: f64,
}

impl Axis {
    fn linear(numbers: impl IntoIterator<Item = f64>, grain: f64, label: fn(f64) -> String) -> Axis {
        let (low, high) = (numbers.into_iter())
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), number| {
                (low.min(number), high.max(number))
            });
        let low = if low.is_finite() { low } else { 0.0 };
        Axis { span: Interval { low, high: high.max(low + grain) }, is_logarithmic: false, label, grain }
    }

    fn logarithmic(numbers: impl IntoIterator<Item = f64>, label: fn(f64) -> String) -> Axis {
        let exponents = numbers.into_iter().filter(|&number| number > 0.0).map(f64::log10);
        let ends = exponents.flat_map(|exponent| [exponent.floor(), exponent.ceil()]);
        Axis { is_logarithmic: true, ..Axis::linear(ends, 1.0, label) }
    }

    /// From 0 at the low end to 1 at the high end.
    fn share(&self, number: f64) -> f64 {
        let Interval { low, high } = self.span;
        ((if self.is_logarithmic { number.log10() } else { number } - low) / (high - low)).clamp(0.0, 1.0)
    }

    /// At most `most` round numbers.
    fn ticks(&self, most: u8) -> Vec<f64> {
        let Interval { low, high } = self.span;
        let least = ((high - low) / f64::from(most - 1)).max(self.grain);
        let power = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|digit| digit * power)
            .into_iter()
            .find(|&step| step >= least)
            .unwrap_or(10.0 * power);
        let ticks = (0..most)
            .map(|index| ((low / step).ceil() + f64::from(index)) * step)
            .filter(|&tick| tick <= high);
        ticks.map(|tick| if self.is_logarithmic { 10f64.powf(tick) } else { tick }).collect()
    }
}

struct Chart {
    width: f64,
    height: f64,
    left: f64,
    x: Axis,
    y: Axis,
    marks: String,
}

impl Chart {
    const TOP: f64 = 12.0;
    const BOTTOM: f64 = 26.0;
    const RIGHT: f64 = 20.0;

    fn with_both_axes(x: Axis, y: Axis) -> Chart {
        let mut chart = Chart { width: 480.0, height: 240.0, left: 58.0, x, y, marks: String::new() };
        chart.label_y();
        chart.label_x(7);
        chart
    }

    fn label_y(&mut self) {
        for tick in self.y.ticks(7) {
            let (y, left, right) = (self.at((0.0, tick)).1, self.left, self.width - Chart::RIGHT);
            self.marks += &format!(
                "<path class=\"grid\" d=\"M{left} {y:.1}H{right}\"/><text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{}</text>\n",
                left - 8.0,
                y + 4.0,
                (self.y.label)(tick)
            );
        }
    }

    fn label_x(&mut self, most: u8) {
        self.x.ticks(most).into_iter().for_each(|tick| self.tick_x(tick, &(self.x.label)(tick)));
    }

    fn tick_x(&mut self, tick: f64, label: &str) {
        let (x, floor) = (self.at((tick, 0.0)).0, self.height - Chart::BOTTOM);
        self.marks += &format!(
            "<path class=\"grid\" d=\"M{x:.1} {floor}v5\"/><text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\">{}</text>\n",
            floor + 19.0,
            escaped(label)
        );
    }

    fn at(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let (across, up) = (self.width - self.left - Chart::RIGHT, self.height - Chart::TOP - Chart::BOTTOM);
        (self.left + across * self.x.share(x), Chart::TOP + up * (1.0 - self.y.share(y)))
    }

    fn line(&mut self, class: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let points = points.into_iter().map(|point| self.at(point)).map(|(x, y)| format!("{x:.1},{y:.1} "));
        let points: String = points.collect();
        self.marks += &format!("<polyline class=\"{}\" points=\"{}\"/>\n", escaped(class), points.trim_end());
    }

    fn band(&mut self, class: &str, Interval { low, high }: Interval, top: f64) {
        self.line(class, [(low, f64::MIN), (low, top), (high, top), (high, f64::MIN)]);
    }

    fn dot(&mut self, class: &str, point: (f64, f64), title: &str) {
        let ((x, y), class, title) = (self.at(point), escaped(class), escaped(title));
        self.marks += &format!(
            "<circle class=\"{class}\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.6\"><title>{title}</title></circle>\n"
        );
    }

    fn finish(self, description: &str) -> String {
        let (Chart { width, height, marks, .. }, description) = (self, escaped(description));
        format!(
            "<svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"{description}\">\n{marks}</svg>\n"
        )
    }
}

/// Keeps the last point.
fn thinned<T: Copy>(points: &[T]) -> Vec<T> {
    let mut kept: Vec<T> =
        points.iter().rev().copied().step_by(points.len().div_ceil(MOST_POINTS).max(1)).collect();
    kept.reverse();
    kept
}

/// A time without the zeros that end it.
fn round_time(time: f64) -> String {
    let text = seconds(time);
    match text.split_once(' ') {
        Some((number, unit)) if number.contains('.') => {
            format!("{} {unit}", number.trim_end_matches('0').trim_end_matches('.'))
        }
        _ => text,
    }
}

fn round_count(count: f64) -> String {
    let (size, suffix) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|&(size, _)| count >= 0.999 * size)
        .unwrap_or((1.0, ""));
    format!("{}{suffix}", (10.0 * count / size).round() / 10.0)
}

/// A kernel density estimate, over the runs themselves.
pub fn distribution(series: &Series) -> String {
    let (sample, mode) = (series.sample(), &series.mode);
    let (times, median, range) = (thinned(sample.numbers()), sample.median(), sample.range());
    // Silverman's rule, but wide enough to be drawn smoothly.
    let scale = sample.standard_deviation().min((sample.quantile(0.75) - sample.quantile(0.25)) / 1.34);
    let width = (0.9 * scale * (times.len() as f64).powf(-0.2))
        .max((range.high - range.low) / 80.0)
        .max(median / 500.0)
        .max(1e-15);
    // Labels have three figures, so the axis must be long enough for those to differ.
    let margin = (3.0 * width).max(median / 50.0);
    let (low, high) = ((range.low - margin).max(0.0), range.high + margin);
    let density =
        |at: f64| times.iter().map(|time| (-0.5 * ((at - time) / width).powi(2)).exp()).sum::<f64>();
    let curve: Vec<_> = (0..=200)
        .map(|step| low + (high - low) * f64::from(step) / 200.0)
        .map(|at| (at, density(at)))
        .collect();
    let peak = curve.iter().map(|point| point.1).fold(f64::EPSILON, f64::max);

    let x = Axis::linear([low, high], 10f64.powf(high.log10().floor() - 2.0), round_time);
    let y = Axis::linear([-0.3, 1.25], 1.0, round_count);
    let mut chart = Chart { width: 310.0, height: 170.0, left: 20.0, x, y, marks: String::new() };
    chart.label_x(6);
    chart.line("grid", [(low, f64::MIN), (high, f64::MIN)]);
    chart.band(&format!("band {mode}"), sample.median_interval(), 1.05);
    let curve: Vec<_> = curve.into_iter().map(|(at, density)| (at, density / peak)).collect();
    chart.line(&format!("area {mode}"), curve.iter().copied().chain([(high, 0.0), (low, 0.0)]));
    chart.line(&format!("line {mode}"), curve);
    chart.line(&format!("line {mode}"), [(median, f64::MIN), (median, 1.05)]);
    for (index, &time) in times.iter().enumerate() {
        chart.dot(mode, (time, -0.08 - 0.05 * (index % 4) as f64), &seconds(time));
    }
    chart.marks += &format!(
        "<text class=\"name {0}\" x=\"20\" y=\"18\">{0}: {1}</text>\n",
        escaped(mode),
        seconds(median)
    );
    chart.finish(&format!("The distribution of the times of {mode}"))
}

pub fn warm_up(modes: &[Series], is_function: bool) -> String {
    let all = || modes.iter().flat_map(|series| &series.warm_up_curve);
    let (xs, ys) = (all().map(|point| point.0), all().map(|point| point.1));
    let mut chart = if is_function {
        let calls = |count| format!("{} call{}", round_count(count), if count == 1.0 { "" } else { "s" });
        Chart::with_both_axes(Axis::logarithmic(xs, calls), Axis::logarithmic(ys, round_time))
    } else {
        Chart::with_both_axes(
            Axis::logarithmic(xs, round_time),
            Axis::linear(ys.chain([0.0]), 1.0, round_count),
        )
    };
    for Series { mode, warm_up_curve, .. } in modes {
        let (points, mut level) = (thinned(warm_up_curve), 0.0);
        if is_function {
            chart.line(&format!("line {mode}"), points);
            continue;
        }
        let steps =
            points.iter().flat_map(|&(at, count)| [(at, std::mem::replace(&mut level, count)), (at, count)]);
        chart.line(&format!("line {mode}"), [(0.0, 0.0)].into_iter().chain(steps));
        points
            .last()
            .into_iter()
            .for_each(|&end| chart.dot(mode, end, &format!("{mode} ends after {}", seconds(end.0))));
    }
    chart.finish("The warm-up curve of each mode")
}

pub fn run_by_run(modes: &[Series]) -> String {
    let deviations = |series: &Series| {
        let (median, runs) =
            (series.sample().median().max(f64::EPSILON), series.warm_up_runs.iter().chain(&series.runs));
        let numbered =
            runs.zip(1..).map(|(run, number)| (f64::from(number), 100.0 * (run.seconds / median - 1.0)));
        thinned(&numbered.collect::<Vec<_>>())
    };
    let lines: Vec<_> = modes.iter().map(deviations).collect();
    let x = Axis::linear(lines.iter().flatten().map(|point| point.0 + 0.5).chain([0.5]), 1.0, round_count);
    let y = lines.iter().flatten().map(|point| 1.1 * point.1).chain([-2.0, 2.0]);
    let percent = |percent: f64| if percent == 0.0 { "median".into() } else { format!("{percent:+.0}%") };
    let mut chart = Chart::with_both_axes(x, Axis::linear(y, 1.0, percent));
    chart.band("shade", Interval { low: 0.5, high: modes[0].warm_up_runs.len() as f64 + 0.5 }, f64::MAX);
    for (Series { mode, .. }, points) in modes.iter().zip(lines) {
        chart.line(&format!("line {mode}"), points.iter().copied());
        for &(number, percent) in points.iter().filter(|_| points.len() <= 40) {
            chart.dot(mode, (number, percent), &format!("{mode}, run {number}: {percent:+.1}%"));
        }
    }
    chart.finish("The time of each run, in order")
}

/// Time against size. Where both scales can be logarithmic, a power is a straight line and its exponent the slope.
pub fn growth(scan: &Scan) -> String {
    let line = |mode: usize| {
        Vec::from_iter(
            scan.points.iter().map(|(size, script)| (*size, script.modes[mode].sample_of(running))),
        )
    };
    let lines: Vec<_> = scan.modes().enumerate().map(|(index, mode)| (mode, line(index))).collect();
    let (smallest, largest) = (scan.points[0].0, scan.points[scan.points.len() - 1].0);
    let x = if smallest > 0.0 {
        Axis { is_logarithmic: true, ..Axis::linear([smallest.log10(), largest.log10()], 1e-9, round_count) }
    } else {
        Axis::linear([smallest, largest], 1e-9, round_count)
    };
    let intervals = lines.iter().flat_map(|(_, line)| line).map(|(_, sample)| sample.median_interval());
    let y = Axis::logarithmic(intervals.flat_map(|Interval { low, high }| [low, high]), round_time);
    let mut chart = Chart { width: 960.0, height: 300.0, left: 58.0, x, y, marks: String::new() };
    chart.label_y();
    // The sizes themselves are the ticks, where there is room for them.
    let mut free_from = f64::MIN;
    for &(size, _) in &scan.points {
        let x = chart.at((size, 0.0)).0;
        if x >= free_from {
            let label =
                if free_from == f64::MIN { format!("{} = {size}", scan.parameter) } else { size.to_string() };
            free_from = x + 30.0 + 6.0 * label.len() as f64;
            chart.tick_x(size, &label);
        }
    }
    for (mode, line) in &lines {
        chart.line(&format!("line {mode}"), line.iter().map(|(size, sample)| (*size, sample.median())));
        for (size, sample) in line {
            let Interval { low, high } = sample.median_interval();
            chart.line(&format!("line {mode}"), [(*size, low), (*size, high)]);
            let title = format!("{mode}, {} = {size}: {}", scan.parameter, seconds(sample.median()));
            chart.dot(mode, (*size, sample.median()), &title);
        }
    }
    chart.finish(&format!("Time against {}", scan.parameter))
}

/// A bar for each script and mode, all on one scale.
pub fn overview(scripts: &[&ScriptResults]) -> String {
    const ROW: f64 = 20.0;
    let all = || scripts.iter().flat_map(|script| &script.modes);
    let longest = all().map(|series| series.sample().median_interval().high).fold(1e-9, f64::max);
    // The last part of the scale is room for the labels.
    let x = Axis::linear([0.0, 1.1 * longest], longest / 100.0, round_time);
    let height = Chart::BOTTOM + ROW * (all().count() as f64 + 1.4 * scripts.len() as f64);
    let y = Axis::linear([0.0], 1.0, round_count);
    let mut chart = Chart { width: 960.0, height, left: 58.0, x, y, marks: String::new() };
    chart.label_x(9);
    let (left, mut top, mut marks) = (chart.left, 0.0, String::new());
    let across = |time: f64| chart.at((time, 0.0)).0;
    for tick in chart.x.ticks(9) {
        marks += &format!("<path class=\"grid\" d=\"M{:.1} 0V{}\"/>\n", across(tick), height - Chart::BOTTOM);
    }
    for script in scripts {
        marks +=
            &format!("<text class=\"name\" y=\"{:.1}\">{}</text>\n", top + 16.0, escaped(&script.title()));
        top += 1.2 * ROW;
        for series in &script.modes {
            let (sample, mode) = (series.sample(), escaped(&series.mode));
            let (median, Interval { low, high }) = (sample.median(), sample.median_interval());
            let execution = series.execution().median().min(median);
            let bar = |class: &str, time: f64| {
                let width = (across(time) - left).max(1.0);
                format!(
                    "<rect class=\"{class}\" x=\"{left}\" y=\"{:.1}\" width=\"{width:.1}\" height=\"14\"/>",
                    top + 2.0
                )
            };
            marks += &format!(
                "<g class=\"{mode}\"><title>{mode}: {time}, of which {} is execution</title>{}{}\
                 <path class=\"whisker\" d=\"M{:.1} {:.1}H{end:.1}\"/>\
                 <text x=\"{}\" y=\"{line:.1}\" text-anchor=\"end\">{mode}</text>\
                 <text x=\"{:.1}\" y=\"{line:.1}\">{time}</text></g>\n",
                seconds(execution),
                bar("whole", median),
                bar("bar", execution),
                across(low),
                top + 9.0,
                left - 8.0,
                across(high) + 6.0,
                time = seconds(median),
                end = across(high),
                line = top + 13.0,
            );
            top += ROW;
        }
        top += 0.2 * ROW;
    }
    chart.marks += &marks;
    chart.finish("The time of every script in every mode")
}
