//! A report as one web page, which needs no other file and runs no script.

use super::charts;
use super::growth::{self, Scan};
use super::report::{Report, Section, Topic, script_section};
use super::results::{Results, ScriptResults};
use crate::cli::present::{Align, Table, escaped};

fn table(table: &Table) -> String {
    let row = |tag: &str, cells: Vec<&String>| {
        let cells = cells.into_iter().zip(&table.columns).map(|(text, &(_, align))| {
            let class = match align {
                Align::Left if text == "REGRESSION" => " class=\"alarm\"",
                Align::Left => "",
                Align::Right => " class=\"number\"",
            };
            format!("<{tag}{class}>{}</{tag}>", escaped(text))
        });
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let head = row("th", table.columns.iter().map(|(heading, _)| heading).collect());
    let body: String = table.rows.iter().map(|cells| row("td", cells.iter().collect())).collect();
    format!("<div class=\"table\"><table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody></table></div>\n")
}

fn key(script: &ScriptResults) -> String {
    script
        .modes
        .iter()
        .map(|series| format!("<span class=\"key {0}\">{0}</span>", escaped(&series.mode)))
        .collect()
}

fn figure(title: &str, caption: &str, charts: String) -> String {
    format!("<figure><figcaption><h3>{title}</h3><p>{caption}</p></figcaption>\n{charts}</figure>\n")
}

/// Of a scan it has only the largest size, beside which the others would vanish.
fn overview(results: &Results) -> String {
    let scans = growth::scans(results);
    let largest = scans.iter().filter_map(|scan| Some(scan.points.last()?.1));
    let scripts: Vec<_> =
        results.scripts.iter().filter(|script| script.scanned.is_none()).chain(largest).collect();
    format!(
        "<section class=\"wide\">\n<h2>All on one scale</h2>\n<p class=\"quiet\">Bars are medians, and lines their \
         intervals. The solid part is execution, and the pale part the rest.</p>\n{}</section>\n",
        charts::overview(&scripts)
    )
}

fn scan_figures(scan: &Scan) -> String {
    let title = format!("Time against {}", escaped(scan.parameter));
    let scales = if scan.points[0].0 > 0.0 {
        "Both scales are logarithmic, so the slope is the exponent."
    } else {
        "The scale of time is logarithmic."
    };
    let chart = format!("<div class=\"wide\">{}</div>", charts::growth(scan));
    let details = scan.points.iter().map(|(size, script)| {
        let summary = format!("The runs at {} = {size}", escaped(scan.parameter));
        format!("<details><summary>{summary}</summary>\n{}</details>\n", section(&script_section(script)))
    });
    figure(&title, &format!("{scales} {}", key(scan.points[0].1)), chart) + &details.collect::<String>()
}

fn figures(script: &ScriptResults) -> String {
    let (key, is_function) = (key(script), script.function.is_some());
    let warm_up = if is_function {
        "The time of a call, from the first call of one run on. Both scales are logarithmic."
    } else {
        "Compilations so far, over the time of one run. The code is warm once its line is level. A dot ends the run."
    };
    let distributions = script.modes.iter().map(charts::distribution).collect::<String>();
    [
        figure(
            "Distributions",
            "Each mode has its own scale. Dots are runs, the line is the median, and the band is its interval.",
            format!("<div class=\"row\">{distributions}</div>"),
        ),
        "<div class=\"row\">\n".into(),
        figure("Warm-up curve", &format!("{warm_up} {key}"), charts::warm_up(&script.modes, is_function)),
        figure(
            "Run by run",
            &format!("Each run against its mode's median. Warm-up runs are shaded, and do not count. {key}"),
            charts::run_by_run(&script.modes),
        ),
        "</div>\n".into(),
    ]
    .concat()
}

fn section(section: &Section) -> String {
    let remarks = section.remarks.iter().map(|text| format!("<p>{}</p>\n", escaped(text)));
    let warnings =
        section.warnings.iter().map(|text| format!("<p class=\"warning\">Warning: {}</p>\n", escaped(text)));
    format!(
        "<section>\n<h2>{}</h2>\n<p class=\"quiet\">{}</p>\n{}{}{}</section>\n",
        escaped(&section.title),
        escaped(&section.subtitle_as_sentence()),
        section.tables.iter().map(table).collect::<String>(),
        remarks.chain(warnings).collect::<String>(),
        match &section.topic {
            Topic::Script(script) => figures(script),
            Topic::Scan(scan) => scan_figures(scan),
            Topic::Comparison => String::new(),
        },
    )
}

pub fn html(report: &Report) -> String {
    let mut names: Vec<_> = report.results.scripts.iter().map(|script| &*script.script).collect();
    names.dedup();
    // A terminal shows the end of a report, and a page its start, so here the comparisons come first.
    let (scripts, comparisons): (Vec<_>, Vec<_>) =
        report.sections.iter().partition(|section| !matches!(section.topic, Topic::Comparison));
    let sections = comparisons.into_iter().rev().chain(scripts).map(section);
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>davit bench: {names}</title>
<style>
{style}</style>
</head>
<body>
<h1>davit bench</h1>
<p class="quiet">{method}</p>
{overview}{sections}</body>
</html>
"#,
        names = escaped(&names.join(", ")),
        style = include_str!("page.css"),
        method = escaped(&report.method()),
        overview = overview(report.results),
        sections = sections.collect::<String>(),
    )
}
