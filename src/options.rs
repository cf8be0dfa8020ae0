//! What a caller can ask of a query.

use std::path::{Path, PathBuf};

use crate::{Error, Files, Goal, Parameter, Part, Result, Strategy};

pub(crate) const MOST_WORKERS: usize = 1024;

/// The arguments of `datalog_eval`, and what a host adds.
#[derive(Debug, Clone)]
pub struct Options {
    /// The relations to return.
    pub goal: Goal,
    /// From 1 to 1,024. The default is the number of cores.
    pub workers: usize,
    /// How the work is split among the workers.
    pub strategy: Strategy,
    /// The relations that are given as values.
    pub parameters: Vec<Parameter>,
    /// The share of the result to compute, if not the whole.
    pub part: Option<Part>,
    /// In bytes. `None` stands for [`default_memory_limit`](crate::default_memory_limit).
    pub memory_limit: Option<usize>,
    /// A stratum that still grows after so many rounds fails the run.
    pub max_iterations: Option<u64>,
    /// Whether bindings restrict the relations below them. On by default.
    pub demand: bool,
    /// Where to spill; it is made when needed. `None` forbids spilling. The default is the system's.
    pub temp_directory: Option<PathBuf>,
    /// Treat the smallest inputs as large: share their work among all the workers, however few the cores,
    /// and use the operators meant for many rows. It is slower, and lets small tests reach every operator.
    pub eager_parallelism: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            goal: Goal::Default,
            workers: crate::limits::cores().min(MOST_WORKERS),
            strategy: Strategy::Auto,
            parameters: Vec::new(),
            part: None,
            memory_limit: None,
            max_iterations: None,
            demand: true,
            temp_directory: Some(std::env::temp_dir()),
            eager_parallelism: false,
        }
    }
}

impl Options {
    pub(crate) fn validate(&self) -> Result<()> {
        if !(1..=MOST_WORKERS).contains(&self.workers) {
            return Err(Error::Invalid(format!("workers must be from 1 to {MOST_WORKERS}, not {}", self.workers)));
        }
        match self.part {
            Some(Part { index, count }) if index >= count || count > i64::MAX as u64 => {
                Err(Error::Invalid(format!("part [{index}, {count}] does not exist: [i, k] needs 0 <= i < k")))
            }
            _ => Ok(()),
        }
    }
}

/// Reads a size such as `200MB`, `1.5 GiB` or `4096`.
pub fn parse_bytes(text: &str) -> Result<usize> {
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower.split_at(lower.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(lower.len()));
    let power =
        |prefix: &str| ["k", "m", "g", "t", "p"].iter().position(|known| *known == prefix).map(|at| at as i32 + 1);
    let scale = match (unit, unit.strip_suffix("ib")) {
        ("" | "b" | "byte" | "bytes", _) => Some(1.0),
        (_, Some(prefix)) => power(prefix).map(|power| 1024f64.powi(power)),
        _ => power(unit.strip_suffix('b').unwrap_or(unit)).map(|power| 1000f64.powi(power)),
    };
    match (number.trim().parse::<f64>(), scale) {
        (Ok(number), Some(scale)) if number >= 0.0 => Ok((number * scale) as usize),
        _ => Err(Error::Invalid(format!("'{text}' is not a size: write it as 200MB, 1.5GiB or a number of bytes"))),
    }
}

/// Reads programs from the file system, with no sandbox.
pub struct LocalFiles;

impl Files for LocalFiles {
    fn read(&mut self, path: &Path) -> std::io::Result<Vec<u8>> {
        std::fs::read(path)
    }
}

#[cfg(test)]
mod tests {
    use super::parse_bytes;

    #[test]
    fn sizes_take_decimal_and_binary_units() {
        for (text, bytes) in
            [("4096", 4096), ("200MB", 200_000_000), (" 1.5 GiB", 3 << 29), ("2k", 2000), ("7 bytes", 7)]
        {
            assert_eq!(parse_bytes(text), Ok(bytes), "{text}");
        }
        for text in ["", "MB", "-1MB", "12 parsecs", "1e3", "nan"] {
            assert!(parse_bytes(text).is_err(), "{text}");
        }
    }
}
