//! The values that `{NAME}` stands for.

use std::collections::BTreeMap;

use clap::Args;

/// Without a step size, a range of whole numbers that is no longer than this is scanned one by one.
const MOST_COUNTED: f64 = 20.0;
/// Any other gets this many values.
const SPREAD: u32 = 6;
const MOST_VALUES: usize = 1000;

#[derive(Args)]
pub struct ParameterOptions {
    /// Measure with `{NAME}` from MIN to MAX, and say how the time grows
    #[arg(long, short = 'P', num_args = 3, value_names = ["NAME", "MIN", "MAX"], allow_negative_numbers = true)]
    #[arg(action = clap::ArgAction::Set)]
    parameter_scan: Option<Vec<String>>,
    /// The step of --parameter-scan [default: 1 for up to 20 whole numbers, or else 6 values in all]
    #[arg(long, short = 'D', value_name = "STEP", requires = "parameter_scan")]
    parameter_step_size: Option<f64>,
    /// Measure with `{NAME}` as each of these values; may be repeated
    #[arg(long, short = 'L', num_args = 2, value_names = ["NAME", "A,B,C"], allow_hyphen_values = true)]
    parameter_list: Vec<String>,
}

pub struct Parameter {
    pub name: String,
    pub values: Vec<String>,
}

/// A value for each of some parameters, by name.
pub type Binding = BTreeMap<String, String>;

pub fn placeholder(name: &str) -> String {
    format!("{{{name}}}")
}

pub fn substitute(text: &str, binding: &Binding) -> String {
    binding.iter().fold(text.into(), |text, (name, value)| text.replace(&placeholder(name), value))
}

/// Every combination of values.
pub fn bindings(parameters: &[Parameter]) -> Vec<Binding> {
    parameters.iter().fold(vec![Binding::new()], |known, Parameter { name, values }| {
        let pairs = known.iter().flat_map(|binding| values.iter().map(move |value| (binding, value)));
        pairs
            .map(|(binding, value)| {
                binding.clone().into_iter().chain([(name.clone(), value.clone())]).collect()
            })
            .collect()
    })
}

pub fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

impl Parameter {
    /// Whether time can be plotted against it.
    pub fn is_size(&self) -> bool {
        self.values.len() > 1 && self.values.iter().all(|value| number(value).is_some())
    }
}

/// Without the stray digits that steps of floats gather.
fn to_figures(number: f64, figures: usize) -> f64 {
    format!("{number:.0$e}", figures - 1).parse().unwrap_or(number)
}

fn scan(min: f64, max: f64, step: Option<f64>) -> Result<Vec<f64>, String> {
    let is_whole = min.fract() == 0.0 && max.fract() == 0.0;
    if min > max {
        return Err(format!("the scan's least value, {min}, is above its greatest, {max}"));
    }
    let mut values: Vec<f64> = match step.or((is_whole && max - min < MOST_COUNTED).then_some(1.0)) {
        Some(step) if !step.is_finite() || step <= 0.0 => return Err("the step size must be above 0".into()),
        Some(step) => {
            let steps = ((max - min) / step + 1e-9).min(MOST_VALUES as f64) as u32;
            (0..=steps).map(|index| to_figures(min + f64::from(index) * step, 15)).collect()
        }
        None => {
            // Equal factors give equal weight to each part of the fitted line.
            let between = (1..SPREAD - 1).map(|index| {
                let share = f64::from(index) / f64::from(SPREAD - 1);
                let value = if min > 0.0 { min * (max / min).powf(share) } else { min + (max - min) * share };
                let round = to_figures(value, if max > 2.0 * min { 3 } else { 6 }).clamp(min, max);
                if is_whole { round.round() } else { round }
            });
            [min].into_iter().chain(between).chain([max]).collect()
        }
    };
    values.dedup();
    Ok(values)
}

impl ParameterOptions {
    /// The scanned one comes first.
    pub fn parameters(&self) -> Result<Vec<Parameter>, String> {
        let mut all = Vec::new();
        if let Some([name, min, max]) = self.parameter_scan.as_deref() {
            let end =
                |text| number(text).ok_or_else(|| format!("--parameter-scan needs numbers, not {text}"));
            let values = scan(end(min)?, end(max)?, self.parameter_step_size)?;
            all.push(Parameter { name: name.clone(), values: values.iter().map(f64::to_string).collect() });
        }
        for [name, list] in self.parameter_list.as_chunks().0 {
            if all.iter().any(|known| &known.name == name) {
                return Err(format!("the parameter {name} is given twice"));
            }
            // As in hyperfine, a backslash keeps a comma in its value.
            let values = Vec::from_iter(list.replace("\\,", "\0").split(',').map(|it| it.replace('\0', ",")));
            let firsts = values.iter().enumerate().filter(|(index, value)| !values[..*index].contains(value));
            all.push(Parameter {
                name: name.clone(),
                values: firsts.map(|(_, value)| value.clone()).collect(),
            });
        }
        match all.iter().fold(1usize, |product, each| product.saturating_mul(each.values.len())) {
            ..=MOST_VALUES => Ok(all),
            _ => Err(format!("the parameters have more than {MOST_VALUES} combinations of values")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_scan_counts_and_a_long_one_multiplies() {
        assert_eq!(scan(1.0, 4.0, None).unwrap(), [1.0, 2.0, 3.0, 4.0]);
        assert_eq!(scan(1000.0, 32000.0, None).unwrap(), [1e3, 2e3, 4e3, 8e3, 16e3, 32e3]);
        assert_eq!(scan(0.0, 100.0, None).unwrap(), [0.0, 20.0, 40.0, 60.0, 80.0, 100.0]);
        assert_eq!(scan(0.1, 0.4, Some(0.1)).unwrap(), [0.1, 0.2, 0.3, 0.4]);
        assert!(scan(2.0, 1.0, None).is_err() && scan(1.0, 2.0, Some(0.0)).is_err());
    }
}
