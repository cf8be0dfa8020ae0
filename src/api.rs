//! The public interface. (Signatures only: the engine replaces this file.)
#![allow(unused_variables)]

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use arrow::array::RecordBatch;

use crate::{Column, Files, Goal, Parameter, Parsed, Part, Result, Strategy, Type, Value};

/// The arguments of `datalog_eval`, and what a host adds.
#[derive(Debug, Clone)]
pub struct Options {
    pub goal: Goal,
    /// From 1 to 1,024. The default is the number of cores.
    pub workers: usize,
    pub strategy: Strategy,
    pub parameters: Vec<Parameter>,
    pub part: Option<Part>,
    /// In bytes.
    pub memory_limit: Option<usize>,
    pub max_iterations: Option<u64>,
    /// Whether bindings restrict the relations below them. On by default.
    pub demand: bool,
    /// Where to spill; it is made when needed. `None` forbids spilling. The default is the system's.
    pub temp_directory: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        todo!()
    }
}

/// Reads a size such as `200MB`, `1.5 GiB` or `4096`.
pub fn parse_bytes(text: &str) -> Result<usize> {
    todo!()
}

/// Reads programs from the file system, with no sandbox.
pub struct LocalFiles;

impl Files for LocalFiles {
    fn read(&mut self, path: &Path) -> std::io::Result<Vec<u8>> {
        std::fs::read(path)
    }
}

/// What a query needs of one input's table.
#[derive(Debug, Clone)]
pub struct Scan {
    /// The [`Input::name`](crate::Input::name).
    pub input: String,
    /// The table's columns that the batches must hold, in this order. It can be empty.
    pub columns: Vec<usize>,
    /// A row is needed only if it meets all the conditions of one alternative. The engine tests
    /// them again, so a host may leave any condition out.
    pub alternatives: Vec<Vec<Condition>>,
}

/// A test on a table's columns, which are counted in the table.
#[derive(Debug, Clone, PartialEq)]
pub enum Condition {
    Equal {
        column: usize,
        value: Value,
        ty: Type,
    },
    /// The wrapping sum of the columns' `datalog_hash`es, modulo `part.count`, is `part.index`.
    Part {
        columns: Vec<usize>,
        part: Part,
    },
}

/// A relation that a query returns. Records and ADTs have the type `Text`.
#[derive(Debug, Clone)]
pub struct Output {
    pub name: String,
    pub columns: Vec<Column>,
}

/// A checked and planned program. It is cheap to clone, and can run many times, also at once.
#[derive(Clone)]
pub struct Query {}

impl Query {
    /// `tables` holds the columns of each input's table, by [`Input::name`](crate::Input::name).
    pub fn prepare(program: &Parsed, tables: &HashMap<String, Vec<Column>>, options: &Options) -> Result<Query> {
        todo!()
    }

    /// At most one for each input: those that the goals do not need have none.
    pub fn scans(&self) -> &[Scan] {
        todo!()
    }

    pub fn outputs(&self) -> &[Output] {
        todo!()
    }

    /// Starts a run on its own threads. `inputs` has the batches of each of [`Self::scans`].
    pub fn run(&self, inputs: Vec<Vec<RecordBatch>>) -> Result<Run> {
        todo!()
    }

    /// The rows of `datalog_explain`, with [`explain_columns`]. Join orders follow the inputs' sizes.
    pub fn explain(&self, inputs: Vec<Vec<RecordBatch>>) -> Result<RecordBatch> {
        todo!()
    }

    /// The rule/goal graph in Graphviz's language.
    pub fn dot(&self) -> String {
        todo!()
    }
}

pub fn explain_columns() -> Vec<Column> {
    todo!()
}

pub fn profile_columns() -> Vec<Column> {
    todo!()
}

/// A run in progress. Dropping it cancels the run and waits for its threads.
pub struct Run {}

/// What a [`Reader`] got.
#[derive(Debug)]
pub enum Next {
    /// Some rows of the output with this index. Outputs may interleave.
    Rows(usize, RecordBatch),
    /// Nothing came in time. The caller can look for an interrupt, and ask again.
    Pending,
    /// The run succeeded, and every row has gone to some reader.
    Done,
}

/// How far a run has come.
#[derive(Debug, Clone, Default)]
pub struct Progress {
    pub strata_done: usize,
    pub strata: usize,
    /// The relations being computed.
    pub relations: String,
    pub facts: u64,
}

impl Run {
    /// Several readers, one a thread, share the rows between them. Batches have at most
    /// `batch_rows` rows (64 or more) and, with a `projection`, only those columns of each output.
    pub fn reader(&self, batch_rows: usize, projection: Option<Vec<usize>>) -> Reader {
        todo!()
    }

    /// Makes the run, and so its readers, fail with [`Error::Cancelled`](crate::Error::Cancelled).
    pub fn cancel(&self) {
        todo!()
    }

    pub fn progress(&self) -> Progress {
        todo!()
    }

    /// The rows of `datalog_profile`, with [`profile_columns`]. It is whole after [`Next::Done`].
    pub fn profile(&self) -> Result<RecordBatch> {
        todo!()
    }

    /// Waits for the end, and returns the batches of each output.
    pub fn collect(&self) -> Result<Vec<Vec<RecordBatch>>> {
        todo!()
    }
}

/// Takes rows from a run and decodes them on the calling thread. It is `Send` and borrows nothing.
pub struct Reader {}

impl Reader {
    pub fn next(&mut self, patience: Duration) -> Result<Next> {
        todo!()
    }
}
