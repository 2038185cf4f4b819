//! A report as one web page, which needs no other file and runs no script.

use super::charts;
use super::report::{Report, Section};
use super::results::ScriptResults;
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

fn figures(script: &ScriptResults, is_function: bool) -> String {
    let key = script
        .modes
        .iter()
        .map(|series| format!("<span class=\"key {0}\">{0}</span>", escaped(&series.mode)));
    let key: String = key.collect();
    let figure = |title: &str, caption: &str, charts: String| {
        format!("<figure><figcaption><h3>{title}</h3><p>{caption}</p></figcaption>\n{charts}</figure>\n")
    };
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

fn section(section: &Section, is_function: bool) -> String {
    let remarks = section.remarks.iter().map(|text| format!("<p>{}</p>\n", escaped(text)));
    let warnings =
        section.warnings.iter().map(|text| format!("<p class=\"warning\">Warning: {}</p>\n", escaped(text)));
    format!(
        "<section>\n<h2>{}</h2>\n<p class=\"quiet\">{}</p>\n{}{}{}</section>\n",
        escaped(&section.title),
        escaped(&section.subtitle_as_sentence()),
        section.tables.iter().map(table).collect::<String>(),
        remarks.chain(warnings).collect::<String>(),
        section.script.map(|script| figures(script, is_function)).unwrap_or_default(),
    )
}

pub fn html(report: &Report) -> String {
    let names: Vec<_> = report.results.scripts.iter().map(|script| &*script.script).collect();
    // A terminal shows the end of a report, and a page its start, so here the comparisons come first.
    let (scripts, comparisons): (Vec<_>, Vec<_>) =
        report.sections.iter().partition(|section| section.script.is_some());
    let sections = comparisons
        .into_iter()
        .rev()
        .chain(scripts)
        .map(|each| section(each, report.results.function.is_some()));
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
{sections}</body>
</html>
"#,
        names = escaped(&names.join(", ")),
        style = include_str!("page.css"),
        method = escaped(&report.method()),
        sections = sections.collect::<String>(),
    )
}
