//! Reads inputs, and measures a run in the way that measure.py does.

use std::fs;
use std::path::PathBuf;
use std::time::Instant;

const PRIME: i64 = 2_147_483_647;

pub struct Bench {
    pub directory: PathBuf,
    pub workers: usize,
}

pub struct Cost {
    seconds: f64,
    bytes: u64,
}

impl Bench {
    pub fn read<const N: usize, Row: From<[i32; N]>>(&self, relation: &str) -> Vec<Row> {
        let path = self.directory.join(format!("{relation}.bin"));
        let bytes = fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let row = |words: &[[u8; 4]; N]| words.map(i32::from_le_bytes).into();
        bytes.as_chunks().0.as_chunks().0.iter().map(row).collect()
    }

    pub fn report<const N: usize>(&self, cost: Cost, rows: impl IntoIterator<Item = impl Into<[i32; N]>>) -> String {
        // A workload's columns are all text or all numbers. For text, this holds each id's own digest.
        let symbols: Vec<[i32; 1]> = self.read("symbols");
        let (mut count, mut digest) = (0u64, 0i64);
        for row in rows {
            let values = row.into().map(|value| if symbols.is_empty() { value } else { symbols[value as usize][0] });
            let mixed = values.iter().fold(0, |mixed, &value| (mixed * 1_000_003 + i64::from(value)) % PRIME);
            count += 1;
            digest += mixed * mixed % PRIME;
        }
        format!(r#"{{"seconds": {}, "bytes": {}, "rows": {count}, "digest": {digest}}}"#, cost.seconds, cost.bytes)
    }
}

/// The time that `work` takes, and how far it raises the process's resident memory.
pub fn measure<T>(work: impl FnOnce() -> T) -> (T, Cost) {
    fs::write("/proc/self/clear_refs", "5").expect("Linux resets the peak");
    let (before, start) = (status("VmRSS:"), Instant::now());
    let result = work();
    (result, Cost { seconds: start.elapsed().as_secs_f64(), bytes: status("VmHWM:").saturating_sub(before) })
}

fn status(field: &str) -> u64 {
    let status = fs::read_to_string("/proc/self/status").expect("Linux reports memory");
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next()?.parse::<u64>().ok());
    kilobytes.expect("the field is a number") * 1024
}
