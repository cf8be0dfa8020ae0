//! Runs one program in one peer, and prints its time, memory, row count and digest as JSON.
//!
//! Usage: `peers ENGINE PROGRAM DIRECTORY WORKERS`. The directory holds each input as little-endian 32-bit
//! integers, with text already interned. Only evaluation is timed.

mod ascent_programs;
#[cfg(feature = "flowlog")]
mod flowlog_programs;
mod harness;
mod search;

use std::process::ExitCode;

use harness::Bench;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [engine, program, directory, workers] = &arguments[..] else {
        eprintln!("usage: peers ENGINE PROGRAM DIRECTORY WORKERS");
        return ExitCode::FAILURE;
    };
    let bench = Bench { directory: directory.into(), workers: workers.parse().expect("WORKERS is a number") };
    let report = match engine.as_str() {
        "ascent" => ascent_programs::serial::run(program, &bench),
        "ascent_par" => ascent_programs::parallel::run_on_workers(program, &bench),
        #[cfg(feature = "flowlog")]
        "flowlog" => flowlog_programs::run(program, &bench),
        "search" => search::run(program, &bench),
        _ => None,
    };
    println!("{}", report.unwrap_or_else(|| r#"{"skipped": "not written"}"#.to_owned()));
    ExitCode::SUCCESS
}
