//! The short way to run a program: inputs by name, and whole results.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion_expr::ScalarUDF;
use loadshare_language::front::parse_diagnosed;
use loadshare_language::{Code, Diagnostic};

use crate::arrow_types::{arrow_field, column_of};
use crate::error::Error;
use crate::host::{Arguments, find_input, refuse_hidden};
use crate::options::{LocalFiles, Options};
use crate::query::Query;
use crate::{Checking, Functions, Goal, Preprocessing, Proof, Text, Warning, WarningOptions};

/// A program with its inputs.
///
/// ```
/// use loadshare::Datalog;
/// use loadshare::arrow::array::record_batch;
///
/// let edge = record_batch!(("src", Int64, [1, 2, 7]), ("dst", Int64, [2, 3, 8]))?;
/// let answer = Datalog::new("reach(1).  reach(y) :- reach(x), edge(x, y).").input("edge", edge).evaluate()?;
/// assert_eq!(answer.table().num_rows(), 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Datalog {
    program: ProgramText,
    inputs: Vec<(String, RecordBatch)>,
    functions: Functions,
    options: Options,
    is_strict: bool,
}

#[derive(Debug, Clone)]
enum ProgramText {
    Inline(String),
    File(PathBuf),
}

/// The relations that a program returns.
#[derive(Debug, Clone)]
pub struct Answer {
    tables: Vec<(String, ResultTable)>,
    warnings: Vec<Warning>,
}

/// The rows of one relation, in no particular order.
#[derive(Debug, Clone)]
pub struct ResultTable {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
}

impl Datalog {
    /// The program with this text.
    pub fn new(text: impl Into<String>) -> Self {
        Datalog {
            program: ProgramText::Inline(text.into()),
            inputs: Vec::new(),
            functions: Functions::default(),
            options: Options::default(),
            is_strict: false,
        }
    }

    /// The program in this file, which is read when it runs.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Datalog { program: ProgramText::File(path.into()), ..Datalog::new("") }
    }

    /// Adds rows to the input `name`. All batches of one input must have the same columns.
    #[must_use]
    pub fn input(mut self, name: impl Into<String>, batch: RecordBatch) -> Self {
        self.inputs.push((name.into(), batch));
        self
    }

    /// Lets rules call a function of the caller's. [`Functions`] has an example.
    #[must_use]
    pub fn function(mut self, udf: impl Into<Arc<ScalarUDF>>) -> Self {
        self.functions.register(udf);
        self
    }

    /// Returns these relations, from one evaluation, in place of the program's query or only output.
    #[must_use]
    pub fn outputs(mut self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        self.options.goal = Goal::Named(names.into_iter().map(Into::into).collect());
        self
    }

    /// Changes the options, as in `.with(|options| options.workers = 4)`.
    #[must_use]
    pub fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// Makes the first warning an error with [`Code::Warning`].
    #[must_use]
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.is_strict = is_strict;
        self
    }

    /// Its likely mistakes. It runs only as much of the program as it takes to find them.
    ///
    /// ```
    /// let warnings = loadshare::Datalog::new("perm('ann', 'deny').  can(who) :- perm(who, grant).").check()?;
    /// assert_eq!(warnings[0].code, loadshare::WarningCode::LoneVariable);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn check(&self) -> Result<Vec<Warning>, Diagnostic> {
        let (query, inputs) = self.prepare(None, Checking::Only)?;
        if query.warnings_need_rows() {
            let run = query.run(inputs)?;
            run.drain().map_err(|error| self.blame(&query, run.diagnose(error)))?;
        }
        Ok(query.warnings())
    }

    /// The error of a run, with the code and the place of the warning that has ended a strict one.
    fn blame(&self, query: &Query, error: Diagnostic) -> Diagnostic {
        let mut refusals = query.warnings().into_iter().filter(|_| self.is_strict).map(Diagnostic::from);
        refusals.find(|refusal| refusal.message == error.message).unwrap_or(error)
    }

    /// Runs it, and waits for the whole result. To stream that or to cancel, use a [`Query`].
    pub fn evaluate(&self) -> Result<Answer, Diagnostic> {
        let (query, inputs) = self.prepare(None, Checking::Alongside)?;
        let run = query.run(inputs)?;
        let outputs = run.collect().map_err(|error| self.blame(&query, run.diagnose(error)))?;
        let tables = query.outputs().iter().zip(outputs).map(|(output, batches)| {
            let schema = Arc::new(Schema::new(output.columns.iter().map(arrow_field).collect::<Vec<_>>()));
            (output.name.clone(), ResultTable { schema, batches })
        });
        Ok(Answer { tables: tables.collect(), warnings: query.warnings() })
    }

    /// The rows of `datalog_explain`.
    pub fn explain(&self) -> Result<RecordBatch, Diagnostic> {
        let (query, inputs) = self.prepare(None, Checking::Alongside)?;
        query.explain(inputs).map_err(|error| self.blame(&query, error.into()))
    }

    /// Why a fact holds, or why it does not. An argument can be `_`.
    ///
    /// ```
    /// let program = loadshare::Datalog::new("n(1).  n(x + 1) :- n(x), x < 3.");
    /// let proof = program.why("n(2)")?;
    /// assert_eq!(Vec::from_iter(proof.nodes().iter().map(|node| &node.fact)), ["n(2)", "n(1)", "1 < 3"]);
    /// assert!(!program.why("n(4)")?.holds());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn why(&self, fact: &str) -> Result<Proof, Diagnostic> {
        let (query, inputs) = self.prepare(Some(fact), Checking::WithoutRows)?;
        Ok(query.why(inputs)?.wait()?)
    }

    /// The query, which explains the `fact` if there is one, and the batches of each of its scans.
    fn prepare(&self, fact: Option<&str>, checking: Checking) -> Result<(Query, Vec<Vec<RecordBatch>>), Diagnostic> {
        let text = match &self.program {
            ProgramText::Inline(text) => Text::Inline(text),
            ProgramText::File(path) => Text::File(path),
        };
        let parsed = self.functions.supply(&parse_diagnosed(text, &Preprocessing::default(), &mut LocalFiles)?);
        let parsed = fact.map(|fact| parsed.asking(fact)).transpose()?.unwrap_or(parsed);
        let known = parsed.inputs();
        let mut tables = HashMap::new();
        let mut batches: HashMap<&str, Vec<&RecordBatch>> = HashMap::new();
        for (name, batch) in &self.inputs {
            let name = &find_input(&known, name, "`input`")
                .or_else(|error| refuse_hidden(&parsed, name, "`input`").and(Err(error)))?
                .name;
            let columns: Vec<_> = batch.schema().fields().iter().map(|field| column_of(field)).collect();
            if *tables.entry(name.clone()).or_insert_with(|| columns.clone()) != columns {
                return Err(Diagnostic::new(Code::Argument, format!("the batches of `{name}` have different columns")));
            }
            batches.entry(name).or_default().push(batch);
        }
        let mut arguments = Arguments::new(self.options.clone());
        if checking == Checking::Only {
            arguments.check_only(&parsed);
        }
        let warnings = WarningOptions { strict: self.is_strict, checking, ..WarningOptions::default() };
        let query = Query::prepare_diagnosed(&parsed, &tables, &arguments.options)?.with_warnings(warnings)?;
        let inputs = query.scans().iter().map(|scan| {
            batches[&scan.input[..]].iter().map(|batch| batch.project(&scan.columns).map_err(Error::from)).collect()
        });
        let inputs = inputs.collect::<Result<_, _>>()?;
        Ok((query, inputs))
    }
}

impl Answer {
    /// The first relation, which is the only one unless several were asked for.
    pub fn table(&self) -> &ResultTable {
        &self.tables[0].1
    }

    /// The relation with this name. That of a `?-` is `query`.
    pub fn get(&self, name: &str) -> Option<&ResultTable> {
        self.iter().find(|(own, _)| *own == name).map(|(_, table)| table)
    }

    /// The likely mistakes that the program and its run have shown.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Each relation with its name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &ResultTable)> {
        self.tables.iter().map(|(name, table)| (&name[..], table))
    }
}

impl ResultTable {
    /// Its columns, which it has even without rows.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// Its rows, as they were produced.
    pub fn batches(&self) -> &[RecordBatch] {
        &self.batches
    }

    /// The number of its rows.
    pub fn num_rows(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    /// A copy of its rows in one batch. That fails if a column has more than 2 GB of text.
    pub fn to_batch(&self) -> Result<RecordBatch, Diagnostic> {
        concat_batches(&self.schema, &self.batches).map_err(|error| Diagnostic::new(Code::Memory, error.to_string()))
    }
}
