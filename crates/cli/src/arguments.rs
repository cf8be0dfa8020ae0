//! The command line.

use std::path::PathBuf;

use clap::{ArgAction, Args, Parser, ValueEnum};
use encoding_rs::Encoding;
use loadshare::{Part, Preprocessing, Strategy, WordSize};

/// Runs a Datalog program over fact files, CSV, Parquet, JSON or a SQLite database.
#[derive(Debug, Parser)]
#[command(name = "loadshare", version, args_override_self = true, arg_required_else_help = true)]
pub struct Arguments {
    /// The program's file
    pub program: PathBuf,

    /// Where NAME.facts, NAME.csv, NAME.parquet and the like are looked for [default: .]
    #[arg(short = 'F', long, value_name = "DIR", help_heading = "Inputs")]
    pub fact_dir: Option<PathBuf>,
    /// Read a relation from this file, or from standard input with NAME=-
    #[arg(long, value_name = "NAME=FILE", value_parser = assignment, help_heading = "Inputs")]
    pub input: Vec<(String, String)>,
    /// A value as a one-column relation; repeat the name for a list
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = "Inputs")]
    pub param: Vec<(String, String)>,
    /// Read the tables of this SQLite database, and write the outputs back in one transaction
    #[arg(long, value_name = "FILE", help_heading = "Inputs")]
    pub db: Option<PathBuf>,
    /// The encoding of input files without a byte-order mark [default: utf-8]
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = "Inputs")]
    pub encoding: Option<&'static Encoding>,
    /// Look for included files here too
    #[arg(short = 'I', long, value_name = "DIR", help_heading = "Inputs")]
    include_dir: Vec<PathBuf>,
    /// Define macros, separated by spaces
    #[arg(short = 'M', long = "macro", value_name = "NAME[=TEXT]", help_heading = "Inputs")]
    macros: Vec<String>,

    /// Where outputs are written, or - for standard output [default: .]
    #[arg(short = 'D', long, value_name = "DIR", help_heading = "Outputs")]
    pub output_dir: Option<PathBuf>,
    /// The format of outputs that do not state one [default: facts]
    #[arg(long, value_name = "FORMAT", help_heading = "Outputs")]
    pub output_format: Option<OutputFormat>,
    /// Compute only this relation; can be repeated
    #[arg(long, value_name = "NAME", help_heading = "Outputs")]
    pub relation: Vec<String>,
    /// Let outputs replace SQLite tables and views that loadshare did not write
    #[arg(long, help_heading = "Outputs")]
    pub replace: bool,
    /// Let outputs replace the files that inputs are read from, as Soufflé does
    #[arg(long, help_heading = "Outputs")]
    pub in_place: bool,

    /// The number of workers, or auto for one a core [default: auto]
    #[arg(short = 'j', long, visible_alias = "workers", value_name = "N", value_parser = jobs)]
    #[arg(help_heading = "Evaluation")]
    pub jobs: Option<usize>,
    /// auto, pivot, share, exchange, hypercube, pipeline or serial
    #[arg(long, value_name = "NAME", default_value = "auto", help_heading = "Evaluation")]
    pub strategy: Strategy,
    /// Compute only the I-th of K restricted versions, counted from 0
    #[arg(long, value_name = "I/K", value_parser = part, help_heading = "Evaluation")]
    pub part: Option<Part>,
    /// The most memory for inputs, evaluation and outputs, such as 200MB
    #[arg(long, value_name = "SIZE", value_parser = loadshare::parse_bytes, help_heading = "Evaluation")]
    pub memory_limit: Option<usize>,
    /// Fail if a relation still grows after this many iterations
    #[arg(long, value_name = "N", help_heading = "Evaluation")]
    pub max_iterations: Option<u64>,
    /// Compute relations in full, whatever the query binds
    #[arg(long, help_heading = "Evaluation")]
    pub no_demand: bool,

    /// Wrap integers, and pass them to functors, as a Soufflé built with 32 or 64 bits does
    #[arg(long, value_name = "BITS", help_heading = "Functors")]
    word_size: Option<WordSize>,
    /// Load C functors from libNAME.so, if the program calls any [default with -L: functors]
    #[arg(short = 'l', long, value_name = "NAME", help_heading = "Functors")]
    pub libraries: Vec<String>,
    /// Look for those libraries here [default: .]
    #[arg(short = 'L', long, value_name = "DIR", help_heading = "Functors")]
    pub library_dir: Vec<PathBuf>,

    /// Print the plan, or the rule/goal graph for Graphviz, and do not run
    #[arg(long, value_name = "FORM", num_args = 0..=1, require_equals = true, default_missing_value = "text")]
    #[arg(conflicts_with_all = ["profile", "profile_file"], help_heading = "Reports")]
    pub explain: Option<Explain>,
    /// Print why a fact such as 'path(1, _)' holds, or why it does not, and write no output
    #[arg(long, value_name = "FACT", help_heading = "Reports")]
    #[arg(conflicts_with_all = ["explain", "profile", "profile_file", "part"])]
    pub why: Option<String>,
    /// Print the answer of --why for Graphviz
    #[arg(long, requires = "why", help_heading = "Reports")]
    pub dot: bool,
    /// After the run, print the work of each stratum and worker, or write it to FILE
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, default_missing_value = "-")]
    #[arg(help_heading = "Reports")]
    profile: Option<PathBuf>,
    /// Soufflé's spelling of --profile=FILE
    #[arg(short = 'p', value_name = "FILE", hide = true)]
    profile_file: Option<PathBuf>,
    /// Print no warnings
    #[arg(short = 'w', long, help_heading = "Reports")]
    pub no_warn: bool,
    /// Fail at the first warning about the program
    #[arg(long, help_heading = "Reports")]
    pub strict: bool,
    /// Look for warnings, and write no output
    #[arg(long, conflicts_with_all = ["explain", "why", "profile", "profile_file", "no_warn"], help_heading = "Reports")]
    pub check: bool,
    /// Show no progress on a terminal
    #[arg(long, help_heading = "Reports")]
    pub no_progress: bool,

    /// Soufflé's way to give a .pragma
    #[arg(short = 'P', long, value_name = "KEY[:VALUE]", hide = true)]
    pragma: Vec<String>,

    #[command(flatten)]
    _ignored: Ignored,
}

/// Soufflé's flags that cannot change an answer.
#[derive(Debug, Args)]
struct Ignored {
    #[arg(short = 'c', long, hide = true, action = ArgAction::Count)]
    #[arg(short_aliases = ['C', 'v'])]
    #[arg(aliases = ["compile-many", "verbose", "legacy", "no-preprocessor", "emit-statistics", "profile-frequency"])]
    compile: u8,
    #[arg(short = 'm', long, hide = true, short_aliases = ['z', 'W', 'a'])]
    #[arg(aliases = ["magic-transform-exclude", "inline-exclude", "disable-transformers"])]
    #[arg(aliases = ["warn", "wno", "auto-schedule", "preprocessor"])]
    magic_transform: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OutputFormat {
    /// Soufflé's: tabs and no header, in NAME.csv
    Facts,
    /// Commas, quotes and a header, in NAME.csv
    Csv,
    Parquet,
    /// An array of objects
    Json,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Explain {
    Text,
    Dot,
}

impl Arguments {
    /// From `--word-size`, else from `-P`.
    pub fn word_size(&self) -> Result<Option<WordSize>, String> {
        let pragma =
            self.pragma.iter().rev().find_map(|pragma| pragma.strip_prefix(WordSize::PRAGMA)?.strip_prefix(':'));
        self.word_size.map(Ok).or(pragma.map(str::parse)).transpose()
    }

    pub fn preprocessing(&self) -> Preprocessing {
        let define = |definition: &str| {
            let (name, text) = definition.split_once('=').unwrap_or((definition, "1"));
            (name.to_owned(), text.to_owned())
        };
        let macros = self.macros.iter().flat_map(|list| words(list)).map(define).collect();
        Preprocessing { include_directories: self.include_dir.clone(), macros }
    }

    /// Takes from `-P`, else from the program's `.pragma`s, the directories that no flag of their own gives.
    pub fn apply(&mut self, pragmas: &[(String, String)]) {
        let written = pragmas.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        let all = written.chain(self.pragma.iter().filter_map(|pragma| pragma.split_once(':')));
        let pragma = |key: &str| all.clone().rfind(|(name, _)| *name == key).map(|(_, value)| PathBuf::from(value));
        self.fact_dir = self.fact_dir.take().or_else(|| pragma("fact-dir"));
        self.output_dir = self.output_dir.take().or_else(|| pragma("output-dir"));
    }

    /// Where the profile goes. Standard output is `-`.
    pub fn profiles(&self) -> impl Iterator<Item = &PathBuf> {
        self.profile.iter().chain(self.profile_file.iter().filter(|file| Some(*file) != self.profile.as_ref()))
    }
}

/// Splits at spaces outside double quotes.
fn words(list: &str) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let separates = move |c: char| {
        quoted ^= c == '"';
        c == ' ' && !quoted
    };
    list.split(separates).filter(|word| !word.is_empty())
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) =
        text.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("write a name, = and a value")?;
    Ok((name.into(), value.into()))
}

pub fn encoding(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| format!("unknown encoding '{label}'; some are utf-8, utf-16, windows-1252 and shift_jis"))
}

/// Like Soufflé, takes 0 for `auto`.
fn jobs(text: &str) -> Result<usize, &'static str> {
    if text == "auto" { Ok(0) } else { text.parse().map_err(|_| "write a number or auto") }
}

fn part(text: &str) -> Result<Part, &'static str> {
    let numbers = text.split_once(['/', ',']).and_then(|(i, k)| i.trim().parse().ok().zip(k.trim().parse().ok()));
    match numbers {
        Some((index, count)) if index < count => Ok(Part { index, count }),
        _ => Err("write I/K with I below K, such as 0/4"),
    }
}
