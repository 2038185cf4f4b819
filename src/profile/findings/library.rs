//! Findings about time in library functions and in the general forms of operations.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use super::{Finding, Line, Times, time_of};
use crate::profile::report::Sample;
use crate::profile::work::Work;
use crate::vm::{Advice, Explanation, Rule};

/// An operand keeps growing if it is this many times as large late in the run as early on.
const GROWTH: f64 = 1.5;

static RAISES: Rule = Rule::new(
    &[],
    "keeps raising errors, which are slow to make and to catch",
    "Test for the case beforehand, instead of catching the error.",
);

/// The samples of one function or operation on one line, in order.
#[derive(Default)]
struct Use<'a> {
    samples: Vec<&'a Sample>,
    cost: Duration,
}

/// The size of an operand over the run.
#[derive(Debug, PartialEq)]
enum Size {
    Steady(usize),
    Growing(usize, usize),
}

fn median(sizes: &[usize]) -> usize {
    let mut sizes = sizes.to_vec();
    sizes.sort_unstable();
    sizes[sizes.len() / 2]
}

impl Size {
    /// `sizes` is not empty. One that goes up and down has no trend, so the middle must lie between the ends.
    fn of(sizes: &[usize]) -> Size {
        let part = sizes.len().div_ceil(8);
        let [early, middle, late] = [&sizes[..part], sizes, &sizes[sizes.len() - part..]].map(median);
        let rises = sizes.windows(2).filter(|pair| pair[0] <= pair[1]).count();
        let is_growing = early < middle && middle < late && late as f64 >= GROWTH * early as f64;
        if is_growing && 4 * rises >= 3 * (sizes.len() - 1) {
            Size::Growing(early, late)
        } else {
            Size::Steady(middle)
        }
    }
}

/// To two figures, with commas between the thousands.
fn roughly(number: usize) -> String {
    let unit = 10usize.pow(number.max(1).ilog10().saturating_sub(1));
    let digits = ((number + unit / 2) / unit * unit).to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

impl Use<'_> {
    /// The size of the largest operand with its unit, if that was mostly large.
    fn size(&self) -> Option<(Size, &'static str)> {
        let all = self.samples.iter().filter_map(|sample| sample.work.as_ref()?.subject?.size);
        let unit = all.clone().next_back()?.1;
        let sizes: Vec<_> = all.filter(|size| size.1 == unit).map(|size| size.0).collect();
        (2 * sizes.len() >= self.samples.len()).then(|| (Size::of(&sizes), unit))
    }

    fn mostly(&self, holds: impl Fn(&Work) -> bool) -> bool {
        let works = self.samples.iter().filter_map(|sample| sample.work.as_ref());
        2 * works.filter(|work| holds(work)).count() > self.samples.len()
    }

    /// The first of the language's rules that fits most of the samples.
    fn rule(&self, advice: &Advice) -> Option<&'static Rule> {
        let rule = advice.rules.iter().find(|rule| {
            self.mostly(|work| {
                (rule.names.is_empty() || rule.names.contains(&&*work.name))
                    && (rule.kinds.is_empty() || work.subject.is_some_and(|it| rule.kinds.contains(&it.kind)))
                    && (!rule.is_about_size || work.subject.is_some_and(|it| it.size.is_some()))
            })
        });
        rule.or(self.mostly(|work| work.has_raised).then_some(&RAISES))
    }

    fn finding(&self, advice: &Advice, line: Line, label: &str) -> Finding {
        let rule = self.rule(advice);
        let size = self.size().filter(|_| rule.is_none_or(|rule| rule.is_about_size));
        let Explanation { reason, cure } = rule.map(|rule| rule.explanation).unwrap_or(Explanation {
            reason: "spends its time in the library",
            cure: match size {
                Some((Size::Growing(..), _)) => {
                    "If it goes through all of that each time, do it once after the loop, or only on the part that is new."
                }
                Some(_) => "Do it once outside the loop and keep the result, or give it less data.",
                None => "Do it less often: move it out of the loop, or keep its results.",
            },
        });
        let size = match size {
            Some((Size::Growing(early, late), unit)) => {
                format!(
                    " (the size keeps growing, from about {} to {} {unit})",
                    roughly(early),
                    roughly(late)
                )
            }
            Some((Size::Steady(size), unit)) => format!(" (about {} {unit})", roughly(size)),
            None => String::new(),
        };
        Finding::new(line, self.cost, format!("{label} {reason}{size}"), cure)
    }
}

/// A finding takes over the collector's time on its line, if its own work is likely to have made the garbage.
pub fn find(advice: &Advice, samples: &[&Sample], labels: &[String], times: &mut Times) -> Vec<Finding> {
    let mut uses: BTreeMap<(Line, usize), Use> = BTreeMap::new();
    for &sample in samples {
        if let Some((call, label)) = sample.stack.calls.first().zip(sample.stack.library) {
            let entry = uses.entry(((call.function, call.line), label)).or_default();
            entry.samples.push(sample);
            entry.cost += sample.stack.time;
        }
    }
    let total: Duration = uses.values().map(|each| each.cost).sum();
    let mut uses = Vec::from_iter(uses);
    uses.sort_by_key(|(_, each)| Reverse(each.cost));
    let mut findings = Vec::new();
    for (rank, ((line, label), each)) in uses.into_iter().enumerate() {
        // Much time that is spread thinly still has a largest part.
        let is_worth_naming = each.cost >= times.large
            || rank == 0 && total >= 2 * times.large
            || each.cost >= 2 * times.noticeable && each.rule(advice).is_some();
        if is_worth_naming {
            let mut finding = each.finding(advice, line, &labels[label]);
            if 4 * each.cost >= time_of(&times.collecting, line) {
                finding.cost += times.collecting.remove(&finding.line()).unwrap_or_default();
            }
            findings.push(finding);
        }
    }
    findings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_size_that_keeps_rising_is_growing() {
        assert_eq!(Size::of(&[100, 140, 170, 200, 220]), Size::Growing(100, 220));
        assert_eq!(Size::of(&[100, 900, 170, 50, 220]), Size::Steady(170));
        assert_eq!(Size::of(&[100, 101, 102]), Size::Steady(101));
        assert_eq!(Size::of(&[70]), Size::Steady(70));
    }

    #[test]
    fn sizes_have_two_figures() {
        assert_eq!([0, 37, 995, 15_013, 1_260_000].map(roughly), ["0", "37", "1,000", "15,000", "1,300,000"]);
    }
}
