//! The parts of a report that set one series against another.

use super::baseline::{Baseline, Change};
use super::report::{Section, Topic};
use super::results::{Results, ScriptResults, Series};
use super::statistics::{Interval, NEGLIGIBLE, Ratio, Verdict};
use crate::cli::present::{Table, count, figures, seconds};

pub fn times(Interval { low, high }: Interval) -> String {
    format!("{} to {}", seconds(low), seconds(high))
}

pub fn factor(ratio: Ratio) -> String {
    format!(
        "{}x ({} to {})",
        figures(ratio.of_medians),
        figures(ratio.interval.low),
        figures(ratio.interval.high)
    )
}

/// For a cell of a table. It is empty if there is a difference.
fn doubt(verdict: Verdict) -> String {
    match verdict {
        Verdict::Different => String::new(),
        Verdict::Noise => "noise".into(),
        Verdict::Inconclusive(runs) => format!("inconclusive: needs about {runs} runs"),
    }
}

/// Says which of two series is the faster, if either is.
pub fn verdict(first: (&str, &Series), second: (&str, &Series)) -> String {
    let is_swapped = first.1.sample().median() > second.1.sample().median();
    let ((fast, faster), (slow, slower)) = if is_swapped { (second, first) } else { (first, second) };
    let (ratio, difference) = (
        slower.sample().over(&faster.sample()),
        format!("The difference between {} and {}", first.0, second.0),
    );
    match ratio.verdict(NEGLIGIBLE) {
        Verdict::Different => format!("{fast} is {} as fast as {slow}.", factor(ratio)),
        Verdict::Noise => format!("{difference} is noise."),
        Verdict::Inconclusive(runs) => {
            format!("{difference} is inconclusive: it would take about {runs} runs to tell.")
        }
    }
}

/// For each mode, how the fastest of some rivals stands against the next.
fn winners(rivals: &[&ScriptResults], name: impl Fn(&ScriptResults) -> String) -> Vec<String> {
    let winner = |(mode, series): (usize, &Series)| {
        let mut ranked: Vec<_> = rivals.iter().map(|script| (name(script), &script.modes[mode])).collect();
        ranked.sort_by(|a, b| a.1.sample().median().total_cmp(&b.1.sample().median()));
        let [best, next] = ranked.first_chunk()?;
        Some(format!("{}: {}", series.mode, verdict((&best.0, best.1), (&next.0, next.1))))
    };
    rivals[0].modes.iter().enumerate().filter_map(winner).collect()
}

/// Sets each script or function against the first. In a scan, that is done at each size.
pub fn side_by_side<'a>(scripts: &[ScriptResults], agree: bool) -> Option<Section<'a>> {
    let mut groups: Vec<Vec<&ScriptResults>> = Vec::new();
    for script in scripts {
        match groups.iter_mut().find(|group| group[0].size() == script.size()) {
            Some(group) => group.push(script),
            None => groups.push(vec![script]),
        }
    }
    groups.retain(|group| group.len() > 1);
    groups.sort_by(|a, b| a[0].size().unwrap_or_default().total_cmp(&b[0].size().unwrap_or_default()));
    let largest = groups.last()?;
    let noun = if scripts[0].function.is_some() { "function" } else { "script" };
    let headings = ["mode", noun, "median", "95% interval", "speed-up", "execution speed-up", ""];
    let mut table = Table::new(&headings, &[0, 1, 6]);
    for (mode, group) in (0..scripts[0].modes.len()).flat_map(|mode| groups.iter().map(move |it| (mode, it)))
    {
        for (index, script) in group.iter().enumerate() {
            let (first, series) = (&group[0].modes[mode], &script.modes[mode]);
            let (sample, shown) =
                (series.sample(), |ratio| if index == 0 { "1.00x".into() } else { factor(ratio) });
            let speed_up = first.sample().over(&sample);
            table.rows.push(vec![
                first.mode.clone(),
                script.name(),
                seconds(sample.median()),
                times(sample.median_interval()),
                shown(speed_up),
                shown(first.execution().over(&series.execution())),
                if index > 0 { doubt(speed_up.verdict(NEGLIGIBLE)) } else { String::new() },
            ]);
        }
    }
    let differ_by_function = largest.iter().skip(1).all(|it| it.function != largest[0].function)
        && largest
            .iter()
            .all(|it| (&it.script, &it.parameters) == (&largest[0].script, &largest[0].parameters));
    let name = |script: &ScriptResults| {
        script.function.clone().filter(|_| differ_by_function).unwrap_or_else(|| script.name())
    };
    let likeness = if scripts[0].function.is_some() { "give the same result" } else { "print the same" };
    Some(Section {
        title: "Side by side".into(),
        subtitle: format!("the {noun}s {}{likeness}", if agree { "" } else { "do not " }),
        tables: vec![table],
        remarks: winners(largest, name),
        warnings: Vec::new(),
        topic: Topic::Comparison,
    })
}

pub fn against<'a>(baseline: &Baseline, results: &Results) -> Section<'a> {
    let headings = ["script", "mode", "before", "now", "change", "95% interval", "verdict"];
    let (mut table, percent) =
        (Table::new(&headings, &[0, 1, 6]), |ratio: f64| format!("{:+.1}%", 100.0 * (ratio - 1.0)));
    let changes = baseline.changes(results);
    for &Change { script, series, before, is_regression } in &changes {
        // What is within the allowance does not matter, but no number of runs can show that nothing changed at all.
        let verdict =
            match before.map(|(_, ratio)| (ratio, ratio.verdict(baseline.limit().clamp(1.01, NEGLIGIBLE)))) {
                None => "not in the baseline".into(),
                Some(_) if is_regression => "REGRESSION".into(),
                Some((_, verdict @ (Verdict::Noise | Verdict::Inconclusive(_)))) => doubt(verdict),
                Some((ratio, _)) if ratio.of_medians < 1.0 => "faster".into(),
                Some((ratio, _)) if ratio.of_medians > baseline.limit() => {
                    "slower, but its best run is within the limit".into()
                }
                Some(_) => "slower, within the limit".into(),
            };
        let [old, change, interval] = before.map_or(["-"; 3].map(String::from), |(old, ratio)| {
            let interval = format!("{} to {}", percent(ratio.interval.low), percent(ratio.interval.high));
            [seconds(old.sample().median()), percent(ratio.of_medians), interval]
        });
        let now = seconds(series.sample().median());
        table.rows.push(vec![script.name(), series.mode.clone(), old, now, change, interval, verdict]);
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
    Section { title, subtitle, tables: vec![table], remarks: Vec::new(), warnings, topic: Topic::Comparison }
}
