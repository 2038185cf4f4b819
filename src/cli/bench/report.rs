//! What there is to say about results, and that as text and as Markdown.

use super::baseline::{Baseline, Change};
use super::results::{Results, ScriptResults, Series};
use super::statistics::{FEWEST_FOR_CONFIDENCE, FEWEST_TO_COMPARE, Interval, Ratio};
use crate::cli::present::{Align, Table, count, figures, printable, seconds};
use crate::cli::run::Measurement;

/// A whole run that is shorter than this is mostly the cost of starting.
const TOO_SHORT: f64 = 1e-3;

pub struct Section<'a> {
    pub title: String,
    pub subtitle: String,
    pub tables: Vec<Table>,
    pub remarks: Vec<String>,
    pub warnings: Vec<String>,
    /// The one script that it is about.
    pub script: Option<&'a ScriptResults>,
}

pub struct Report<'a> {
    pub results: &'a Results,
    pub sections: Vec<Section<'a>>,
    pub has_regression: bool,
}

fn times(Interval { low, high }: Interval) -> String {
    format!("{} to {}", seconds(low), seconds(high))
}

fn factor(ratio: Ratio) -> String {
    format!(
        "{}x ({} to {})",
        figures(ratio.of_medians),
        figures(ratio.interval.low),
        figures(ratio.interval.high)
    )
}

/// Says which of two series is the faster, if either is.
fn verdict(first: (&str, &Series), second: (&str, &Series)) -> String {
    let is_swapped = first.1.sample().median() > second.1.sample().median();
    let ((fast, faster), (slow, slower)) = if is_swapped { (second, first) } else { (first, second) };
    match slower.sample().over(&faster.sample()) {
        ratio if !ratio.has_enough_runs => {
            format!("There are too few runs to tell {} from {}.", first.0, second.0)
        }
        ratio if ratio.is_noise() => format!("The difference between {} and {} is noise.", first.0, second.0),
        ratio => format!("{fast} is {} as fast as {slow}.", factor(ratio)),
    }
}

fn script_section<'a>(script: &'a ScriptResults, function: Option<&str>) -> Section<'a> {
    let (first, each) = (&script.modes[0], if function.is_some() { " a call" } else { "" });
    let headings = ["mode", &format!("median{each}"), "95% interval", "spread", "range", "speed-up"];
    let mut totals = Table::new(&headings, &[0]);
    let [execution, collector] = ["execution", "collector"].map(|phase| format!("{phase}{each}"));
    let mut phases = Table::new(&["mode", "parse", "compile", &execution, &collector, "peak memory"], &[0]);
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
        let medians: [fn(&Measurement) -> f64; 4] =
            [|run| run.parse, |run| run.compile, |run| run.execution, |run| run.collector];
        let memory = series
            .peak_memory()
            .map_or("-".into(), |bytes| format!("{} MiB", figures(bytes as f64 / 1048576.0)));
        let medians = medians.map(|figure| seconds(series.sample_of(figure).median()));
        phases.rows.push([&[mode.clone()][..], &medians, &[memory]].concat());

        // The table has the comparisons with the first mode, unless they are noise.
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
    if first.runs.len() < FEWEST_FOR_CONFIDENCE {
        warnings.push(format!(
            "with fewer than {FEWEST_FOR_CONFIDENCE} runs the intervals are only ranges, and with fewer than \
             {FEWEST_TO_COMPARE} any difference may be noise."
        ));
    }
    if function.is_none()
        && script.modes.iter().all(|series| series.sample_of(|run| run.execution).median() < TOO_SHORT)
    {
        warnings
            .push("the script runs for under a millisecond. Give it more work, or use --function.".into());
    }
    let runs = count(first.runs.len(), "run");
    Section {
        title: function.map_or(script.title(), |name| format!("{name} in {}", script.title())),
        subtitle: match script.modes.len() {
            1 => runs,
            _ => format!("{runs} of each mode, which all printed the same"),
        },
        tables: vec![totals, phases],
        remarks,
        warnings,
        script: Some(script),
    }
}

fn side_by_side<'a>(scripts: &[ScriptResults], agree: bool) -> Section<'a> {
    let mut table = Table::new(&["mode", "script", "median", "95% interval", "speed-up", ""], &[0, 1, 5]);
    for (mode, first) in scripts[0].modes.iter().enumerate() {
        for (index, script) in scripts.iter().enumerate() {
            let sample = script.modes[mode].sample();
            let speed_up = first.sample().over(&sample);
            table.rows.push(vec![
                first.mode.clone(),
                script.script.clone(),
                seconds(sample.median()),
                times(sample.median_interval()),
                if index == 0 { "1.00x".into() } else { factor(speed_up) },
                if index > 0 && speed_up.is_noise() { "noise".into() } else { String::new() },
            ]);
        }
    }
    let subtitle =
        if agree { "the scripts print the same" } else { "the scripts do not print the same" }.into();
    let (remarks, warnings) = Default::default();
    Section { title: "Side by side".into(), subtitle, tables: vec![table], remarks, warnings, script: None }
}

fn against<'a>(baseline: &Baseline, results: &Results) -> Section<'a> {
    let headings = ["script", "mode", "before", "now", "change", "95% interval", "verdict"];
    let (mut table, percent) =
        (Table::new(&headings, &[0, 1, 6]), |ratio: f64| format!("{:+.1}%", 100.0 * (ratio - 1.0)));
    let changes = baseline.changes(results);
    for &Change { script, series, before, is_regression } in &changes {
        let verdict = match before.map(|(_, ratio)| ratio) {
            None => "not in the baseline",
            Some(_) if is_regression => "REGRESSION",
            Some(ratio) if !ratio.has_enough_runs => "too few runs to tell",
            Some(ratio) if ratio.is_noise() => "noise",
            Some(ratio) if ratio.of_medians < 1.0 => "faster",
            Some(ratio) if ratio.of_medians > baseline.limit() => {
                "slower, but its best run is within the limit"
            }
            Some(_) => "slower, within the limit",
        };
        let [old, change, interval] = before.map_or(["-"; 3].map(String::from), |(old, ratio)| {
            let interval = format!("{} to {}", percent(ratio.interval.low), percent(ratio.interval.high));
            [seconds(old.sample().median()), percent(ratio.of_medians), interval]
        });
        let now = seconds(series.sample().median());
        table.rows.push(vec![
            script.script.clone(),
            series.mode.clone(),
            old,
            now,
            change,
            interval,
            verdict.into(),
        ]);
    }
    let mut warnings = Vec::from_iter(
        (baseline.results.machine != results.machine)
            .then(|| format!("the baseline is from another machine: {}.", baseline.results.machine)),
    );
    for script in &results.scripts {
        let other = baseline.counterpart(results, script).filter(|old| old.title() != script.title());
        warnings.extend(other.map(|old| format!("{} is compared with {}.", script.title(), old.title())));
    }
    let subtitle = match changes.iter().filter(|change| change.is_regression).count() {
        0 => format!("no significant slow-down beyond {}%", baseline.allowance),
        found => format!("{} beyond {}%", count(found, "significant slow-down"), baseline.allowance),
    };
    let title = format!("Against {}", baseline.file);
    Section { title, subtitle, tables: vec![table], remarks: Vec::new(), warnings, script: None }
}

/// The runs of a benchmark that was interrupted too early for any statistics.
pub fn stray_runs(results: &Results) -> String {
    let mut table = Table::new(&["script", "mode", "time", ""], &[0, 1, 3]);
    for script in &results.scripts {
        for series in &script.modes {
            for (runs, note) in [(&series.warm_up_runs, "warm-up"), (&series.runs, "")] {
                let row = |run: &Measurement| {
                    vec![script.script.clone(), series.mode.clone(), seconds(run.seconds), note.into()]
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
    line(table.columns.iter().map(|(heading, _)| heading.clone()).collect())
        + &line(rule.collect())
        + &rows.collect::<String>()
}

impl<'a> Report<'a> {
    pub fn new(results: &'a Results, scripts_agree: bool, baseline: Option<&Baseline>) -> Report<'a> {
        let scripts =
            results.scripts.iter().map(|script| script_section(script, results.function.as_deref()));
        let sections = scripts
            .chain((results.scripts.len() > 1).then(|| side_by_side(&results.scripts, scripts_agree)))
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
