//! What there is to say about results, and that as text and as Markdown.

use super::baseline::Baseline;
use super::comparisons::{against, factor, side_by_side, times, verdict};
use super::growth::{self, Scan, tenths};
use super::results::{Results, ScriptResults, Series, running};
use super::statistics::{FEWEST_FOR_CONFIDENCE, FEWEST_TO_COMPARE, Interval};
use crate::cli::present::{Align, Table, count, figures, printable, seconds};
use crate::cli::run::Measurement;

/// A whole run that is shorter than this is mostly the cost of starting.
const TOO_SHORT: f64 = 1e-3;
const SHORT_FOR_GROWTH: f64 = 1e-2;
/// An exponent whose interval is wider than this could be either of two whole powers.
const VAGUE_EXPONENT: f64 = 1.0;

/// What a section is about.
pub enum Topic<'a> {
    Script(&'a ScriptResults),
    Scan(Scan<'a>),
    Comparison,
}

pub struct Section<'a> {
    pub title: String,
    pub subtitle: String,
    pub tables: Vec<Table>,
    pub remarks: Vec<String>,
    pub warnings: Vec<String>,
    pub topic: Topic<'a>,
}

pub struct Report<'a> {
    pub results: &'a Results,
    pub sections: Vec<Section<'a>>,
    pub has_regression: bool,
}

fn few_runs(series: &Series) -> Option<String> {
    (series.runs.len() < FEWEST_FOR_CONFIDENCE).then(|| {
        format!(
            "with fewer than {FEWEST_FOR_CONFIDENCE} runs the intervals are only ranges, and with fewer than \
             {FEWEST_TO_COMPARE} any difference is inconclusive."
        )
    })
}

pub fn script_section(script: &ScriptResults) -> Section<'_> {
    let function = script.function.as_ref();
    let (first, each) = (&script.modes[0], if function.is_some() { " a call" } else { "" });
    let headings = ["mode", &format!("median{each}"), "95% interval", "spread", "range", "speed-up"];
    let mut totals = Table::new(&headings, &[0]);
    let [execution, collector] = ["execution", "collector"].map(|phase| format!("{phase}{each}"));
    let headings = ["mode", "parse", "compile", &execution, &collector, "peak memory", "execution speed-up"];
    let mut phases = Table::new(&headings, &[0]);
    let (mut remarks, mut warnings) = (Vec::new(), Vec::new());
    for (index, series) in script.modes.iter().enumerate() {
        let (mode, sample) = (&series.mode, series.sample());
        let speed_up = first.sample().over(&sample);
        totals.rows.push(vec![
            mode.clone(),
            seconds(sample.median()),
            times(sample.median_interval()),
            format!("±{:.1}%", 100.0 * sample.standard_deviation() / sample.median().max(f64::EPSILON)),
            times(sample.range()),
            if index == 0 { "1.00x".into() } else { factor(speed_up) },
        ]);
        let memory = series
            .peak_memory()
            .map_or("-".into(), |bytes| format!("{} MiB", figures(bytes as f64 / 1048576.0)));
        let alone = first.execution().over(&series.execution());
        let last = [memory, if index == 0 { "1.00x".into() } else { factor(alone) }];
        phases.rows.push([&[mode.clone()][..], &series.phases().map(seconds), &last].concat());
        if function.is_none() && speed_up.of_medians < 1.0 && alone.of_medians > 1.0 && !alone.is_noise() {
            remarks.push(format!(
                "{mode} executes {}x as fast as {}, but this run is too short to repay its {} of compiling.",
                figures(alone.of_medians),
                first.mode,
                seconds(series.sample_of(|run| run.compile).median()),
            ));
        }

        // The table has the comparisons with the first mode, unless they show no difference.
        let earlier = script.modes[..index].iter().skip(usize::from(!speed_up.is_noise()));
        remarks.extend(
            earlier
                .filter(|_| speed_up.has_enough_runs)
                .map(|other| verdict((&other.mode, other), (mode, series))),
        );
        if mode != "interp" && series.functions_compiled == 0 {
            remarks.push(format!("Nothing was compiled in {mode} mode."));
        }
        if let outliers @ 1.. = sample.outliers() {
            warnings.push(format!(
                "{mode} has {} in {}",
                count(outliers, "outlier"),
                count(series.runs.len(), "run")
            ));
        }
    }
    if !warnings.is_empty() {
        warnings = vec![format!(
            "{}. The medians resist that, but the machine may be busy.",
            warnings.join(", and ")
        )];
    }
    warnings.extend(few_runs(first));
    if function.is_none()
        && script.modes.iter().all(|series| series.sample_of(|run| run.execution).median() < TOO_SHORT)
    {
        warnings
            .push("the script runs for under a millisecond. Give it more work, or use --function.".into());
    }
    let runs = count(first.runs.len(), "run");
    Section {
        title: script.title(),
        subtitle: match script.modes.len() {
            1 => runs,
            _ => format!("{runs} of each mode, which all printed the same"),
        },
        tables: vec![totals, phases],
        remarks,
        warnings,
        topic: Topic::Script(script),
    }
}

fn scan_section(scan: Scan<'_>) -> Section<'_> {
    let (first, last) = (scan.points[0].1, scan.points[scan.points.len() - 1].1);
    let mut medians = Table::new(&Vec::from_iter([scan.parameter].into_iter().chain(scan.modes())), &[]);
    for (size, script) in &scan.points {
        let times = script.modes.iter().map(|series| seconds(series.sample_of(running).median()));
        medians.rows.push([size.to_string()].into_iter().chain(times).collect());
    }
    let mut fits = Table::new(&["mode", "growth", "95% interval", ""], &[0, 1, 3]);
    let mut warnings = Vec::from_iter(few_runs(&first.modes[0]));
    for (mode, growth) in
        scan.modes().enumerate().filter_map(|(index, mode)| Some((mode, scan.growth(index)?)))
    {
        let Interval { low, high } = growth.interval;
        let is_vague = growth.base.is_none() && high - low > VAGUE_EXPONENT;
        let word = if is_vague { "inconclusive" } else { growth.word().unwrap_or_default() };
        let interval = growth.base.map_or(format!("{} to {}", tenths(low), tenths(high)), |_| "-".into());
        fits.rows.push(vec![mode.into(), growth.text(scan.parameter), interval, word.into()]);
    }
    if fits.rows.is_empty() {
        warnings.push("growth can be fitted only to two or more sizes above 0.".into());
    }
    if last.function.is_none()
        && last.modes.iter().any(|series| series.sample_of(running).median() < SHORT_FOR_GROWTH)
    {
        warnings.push(
            "the largest size takes under 10 ms in some mode, so warming up may hide its growth. Scan larger sizes, or \
             use --function."
                .into(),
        );
    }
    let each = if first.function.is_some() { "a call" } else { "a run, without parsing and compiling" };
    Section {
        title: scan.title.into(),
        subtitle: format!(
            "the median time of {each}, from {} at each size",
            count(first.modes[0].runs.len(), "run")
        ),
        tables: [medians, fits].into_iter().filter(|table| !table.rows.is_empty()).collect(),
        remarks: Vec::new(),
        warnings,
        topic: Topic::Scan(scan),
    }
}

/// The runs of a benchmark that was interrupted too early for any statistics.
pub fn stray_runs(results: &Results) -> String {
    let mut table = Table::new(&["script", "mode", "time", ""], &[0, 1, 3]);
    for script in &results.scripts {
        for series in &script.modes {
            for (runs, note) in [(&series.warm_up_runs, "warm-up"), (&series.runs, "")] {
                let row = |run: &Measurement| {
                    vec![script.name(), series.mode.clone(), seconds(run.seconds), note.into()]
                };
                table.rows.extend(runs.iter().map(row));
            }
        }
    }
    let runs = if table.rows.is_empty() { String::new() } else { format!("\n{}", table.text()) };
    format!("The benchmark was interrupted before each mode had a timed run.\n{runs}")
}

/// Text that stays text in Markdown.
fn literal(text: &str) -> String {
    let special = |character| "\\`*_[]<>|&~$#!@".contains(character);
    printable(text)
        .chars()
        .flat_map(|character| special(character).then_some('\\').into_iter().chain([character]))
        .collect()
}

fn markdown_table(table: &Table) -> String {
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let rule =
        table.columns.iter().map(|&(_, align)| if align == Align::Left { ":--" } else { "--:" }.into());
    let rows = table.rows.iter().map(|row| line(row.iter().map(|cell| literal(cell)).collect()));
    line(table.columns.iter().map(|(heading, _)| literal(heading)).collect())
        + &line(rule.collect())
        + &rows.collect::<String>()
}

impl<'a> Report<'a> {
    pub fn new(results: &'a Results, scripts_agree: bool, baseline: Option<&Baseline>) -> Report<'a> {
        let scripts = results.scripts.iter().filter(|script| script.scanned.is_none()).map(script_section);
        let sections = scripts
            .chain(growth::scans(results).into_iter().map(scan_section))
            .chain(side_by_side(&results.scripts, scripts_agree))
            .chain(baseline.map(|baseline| against(baseline, results)));
        let has_regression = baseline.is_some_and(|baseline| baseline.finds_regression(results));
        Report { results, sections: sections.collect(), has_regression }
    }

    pub fn method(&self) -> String {
        let Results { davit, machine, .. } = self.results;
        format!(
            "Measured by davit {davit} on {machine}. Times are processor time, and intervals have 95% confidence."
        )
    }

    pub fn text(&self) -> String {
        let mut paragraphs = Vec::new();
        for section in &self.sections {
            paragraphs.push(format!("{}: {}\n", printable(&section.title), section.subtitle));
            paragraphs.extend(section.tables.iter().map(Table::text));
            let lines: String = section.sentences().map(|line| printable(&line) + "\n").collect();
            paragraphs.extend(Some(lines).filter(|lines| !lines.is_empty()));
        }
        paragraphs.join("\n")
    }

    pub fn markdown(&self) -> String {
        let mut paragraphs = Vec::new();
        for section in &self.sections {
            paragraphs.push(format!(
                "## {}\n\n{}\n",
                literal(&section.title),
                section.subtitle_as_sentence()
            ));
            paragraphs.extend(section.tables.iter().map(markdown_table));
            paragraphs.extend(section.sentences().map(|line| literal(&line) + "\n"));
        }
        paragraphs.push(literal(&self.method()) + "\n");
        paragraphs.join("\n")
    }
}

impl Section<'_> {
    fn sentences(&self) -> impl Iterator<Item = String> {
        self.remarks.iter().cloned().chain(self.warnings.iter().map(|warning| format!("Warning: {warning}")))
    }

    pub fn subtitle_as_sentence(&self) -> String {
        let (first, rest) = self.subtitle.split_at(self.subtitle.ceil_char_boundary(1));
        format!("{}{rest}.", first.to_uppercase())
    }
}
