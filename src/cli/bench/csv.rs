//! Results as CSV: a row for each script and mode.

use super::results::Results;

const COLUMNS: &str = "script,args,function,mode,runs,median,median_low,median_high,standard_deviation,min,max,\
                       parse,compile,execution,collector,peak_memory,speed_up,execution_speed_up";

fn cell(text: &str) -> String {
    if text.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.into()
    }
}

pub fn text(results: &Results) -> String {
    let line = |cells: Vec<String>| Vec::from_iter(cells.iter().map(|text| cell(text))).join(",") + "\n";
    let parameters = results.scripts.iter().take(1).flat_map(|script| script.parameters.keys());
    let columns =
        COLUMNS.split(',').map(String::from).chain(parameters.map(|name| format!("parameter_{name}")));
    let mut text = line(columns.collect());
    for script in &results.scripts {
        for series in &script.modes {
            let (sample, first) = (series.sample(), &script.modes[0]);
            let (interval, range) = (sample.median_interval(), sample.range());
            let times = [
                sample.median(),
                interval.low,
                interval.high,
                sample.standard_deviation(),
                range.low,
                range.high,
            ];
            let speed_ups = [first.sample().over(&sample), first.execution().over(&series.execution())];
            let function = script.function.clone().unwrap_or_default();
            let mut cells = vec![script.script.clone(), script.args.join(" "), function, series.mode.clone()];
            cells.push(series.runs.len().to_string());
            cells.extend(times.iter().chain(&series.phases()).map(f64::to_string));
            cells.push(series.peak_memory().map(|bytes| bytes.to_string()).unwrap_or_default());
            cells.extend(speed_ups.map(|ratio| ratio.of_medians.to_string()));
            cells.extend(script.parameters.values().cloned());
            text += &line(cells);
        }
    }
    text
}
