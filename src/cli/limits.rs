//! The options that limit a script.

use std::time::Duration;

use clap::Args;
use davit::Options;
use serde::{Deserialize, Serialize};

#[derive(Args, Clone, Copy, Serialize, Deserialize)]
pub struct Limits {
    /// Stop the script after this many seconds, such as 10 or 0.5
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Stop the script if it needs more memory than this, such as 64M or 2G
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<usize>,
    /// Refuse files, processes and the environment, and import only from the script's folder
    #[arg(long)]
    sandbox: bool,
}

impl Limits {
    pub fn apply(self, options: &mut Options) {
        (options.timeout, options.max_memory, options.sandbox) =
            (self.timeout, self.max_memory, self.sandbox);
    }
}

/// A positive number, and the unit after it in lower case.
fn quantity(text: &str) -> Option<(f64, String)> {
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let amount = number.trim().parse().ok().filter(|&amount: &f64| amount > 0.0)?;
    Some((amount, text[number.len()..].to_lowercase()))
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = quantity(text).and_then(|(amount, unit)| match &*unit {
        "" | "s" => Some(amount),
        "ms" => Some(amount / 1e3),
        _ => None,
    });
    let duration = seconds.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    duration.ok_or("expected a positive number of seconds, such as 10 or 0.5")
}

fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = quantity(text).and_then(|(amount, unit)| {
        let is_named = |prefix: &&str| matches!(unit.strip_prefix(prefix), Some("" | "b" | "ib"));
        let power = ["", "k", "m", "g", "t"].iter().position(is_named)?;
        Some((amount * 1024_f64.powi(power as i32)) as usize)
    });
    bytes.filter(|&bytes| bytes > 0).ok_or("expected a number of bytes, or a size such as 512K, 64M or 2G")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_take_the_usual_units() {
        for text in ["1572864", "1536k", "1.5M", "1.5MB", "1.5 MiB"] {
            assert_eq!(size(text), Ok(3 << 19), "{text}");
        }
        for text in ["0.25", "0.25s", "250ms"] {
            assert_eq!(seconds(text), Ok(Duration::from_millis(250)), "{text}");
        }
        for text in ["", "0", "-1", "M", "1x", "nan", "inf", "é"] {
            assert!(size(text).is_err() && seconds(text).is_err(), "{text}");
        }
    }
}
