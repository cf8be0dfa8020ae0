//! A program, planned for its inputs as they are now.

use std::collections::HashMap;
use std::path::Path;
use std::time::Instant;

use arrow::array::RecordBatch;
use loadshare::{Files, LocalFiles, Next, Options, Output, Parsed, Preprocessing, Query, Reader, Run, Text, Type};

use crate::arguments::Arguments;
use crate::error::{Result, invalid};
use crate::host::{Connection, Watch};
use crate::input::{Input, Typing};
use crate::rows::Field;
use crate::source::Binding;

const BATCH_ROWS: usize = 8192;

/// Reads a program that the user named in the statement being run. Nothing else may open a file.
pub fn parse_argument(argument: &str) -> Result<Parsed> {
    Ok(loadshare::parse(Text::from_argument(argument), &Preprocessing::default(), &mut LocalFiles)?)
}

/// Reads a program that came from a database file.
pub fn parse_stored(text: &str) -> Result<Parsed> {
    struct NoFiles;
    impl Files for NoFiles {
        fn read(&mut self, _: &Path) -> std::io::Result<Vec<u8>> {
            Err(std::io::Error::new(std::io::ErrorKind::PermissionDenied, "a stored program cannot read files"))
        }
    }
    Ok(loadshare::parse(Text::Inline(text), &Preprocessing::default(), &mut NoFiles)?)
}

pub struct Job {
    pub query: Query,
    inputs: Vec<Input>,
}

impl Job {
    /// Plans a function's program, which reads whatever the caller's own SQL could.
    pub fn of_call(db: Connection, program: &Parsed, arguments: &Arguments) -> Result<Job> {
        Job::prepare(db, program, &Binding::resolve(db, program, arguments)?, &arguments.options)
    }

    pub fn prepare(db: Connection, program: &Parsed, bindings: &[Binding], options: &Options) -> Result<Job> {
        let relations = program.inputs();
        let describe = |binding: &Binding| {
            let relation = relations.iter().find(|relation| relation.name == binding.relation);
            Input::describe(db, binding, relation.and_then(|relation| relation.declared.as_deref()))
        };
        let mut inputs = bindings.iter().map(describe).collect::<Result<Vec<_>>>()?;
        let refusal = match Query::prepare(program, &tables(&inputs), options) {
            Ok(query) => return Ok(Job { query, inputs }),
            Err(refusal) => refusal,
        };
        // A column with neither a type nor a value suits any rule, so look for types that do.
        let free = inputs.iter().flat_map(|input| &input.typings).filter(|&&typing| typing == Typing::Free).count();
        let mut watch = Watch::new(db);
        for guess in guesses(free) {
            watch.check()?;
            let columns = inputs.iter_mut().flat_map(|input| input.columns.iter_mut().zip(&input.typings));
            for ((column, _), ty) in columns.filter(|(_, typing)| **typing == Typing::Free).zip(guess) {
                column.ty = ty;
            }
            if let Ok(query) = Query::prepare(program, &tables(&inputs), options) {
                return Ok(Job { query, inputs });
            }
        }
        Err(refusal.into())
    }

    /// Plans another program over the same inputs.
    pub fn prepare_variant(&self, program: &Parsed, options: &Options) -> Result<Query> {
        Ok(Query::prepare(program, &tables(&self.inputs), options)?)
    }

    /// The batches of each of the query's scans.
    pub fn read(&self, db: Connection) -> Result<Vec<Vec<RecordBatch>>> {
        self.query.scans().iter().map(|scan| self.input(&scan.input)?.read(db, scan)).collect()
    }

    fn input(&self, relation: &str) -> Result<&Input> {
        let input = self.inputs.iter().find(|input| input.binding.relation == relation);
        input.ok_or_else(|| invalid(format!("no such table: {relation}")))
    }

    /// An output's columns in SQLite. They have no type if the inputs' next rows could change it.
    pub fn fields(&self, output: &Output) -> Vec<Field> {
        let typed = self.query.scans().iter().all(|scan| {
            self.input(&scan.input).is_ok_and(|input| {
                scan.columns.iter().all(|&column| matches!(input.typings[column], Typing::Declared | Typing::Affinity))
            })
        });
        Field::list(&output.columns, typed)
    }
}

fn tables(inputs: &[Input]) -> HashMap<String, Vec<loadshare::Column>> {
    inputs.iter().map(|input| (input.binding.relation.clone(), input.columns.clone())).collect()
}

/// Types for `count` columns: all alike, then with one, two or three exceptions, up to a limit.
fn guesses(count: usize) -> impl Iterator<Item = Vec<Type>> {
    const LIMIT: usize = 1000;
    let ones = (0..count).map(|a| vec![a]);
    let twos = (0..count).flat_map(|a| (0..a).map(move |b| vec![a, b]));
    let threes = (0..count).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| vec![a, b, c])));
    let mixed = ones.chain(twos).chain(threes).flat_map(move |exceptions| {
        [true, false].map(|text| {
            (0..count)
                .map(|column| if exceptions.contains(&column) == text { Type::Text } else { Type::Int64 })
                .collect()
        })
    });
    let alike = [Type::Text, Type::Float64, Type::Blob].map(|ty| vec![ty; count]);
    alike.into_iter().chain(mixed).take(if count == 0 { 0 } else { LIMIT })
}

/// A run that SQLite can interrupt. Dropping it cancels the run.
pub struct Running {
    db: Connection,
    reader: Reader,
    pub run: Run,
}

impl Running {
    pub fn start(db: Connection, query: &Query, inputs: Vec<Vec<RecordBatch>>) -> Result<Self> {
        let run = query.run(inputs)?;
        Ok(Running { db, reader: run.reader(BATCH_ROWS, None), run })
    }

    /// Waits for rows or the end. It gives `Pending` only once the deadline has passed.
    pub fn next_before(&mut self, watch: &mut Watch, deadline: Option<Instant>) -> Result<Next> {
        while deadline.is_none_or(|deadline| Instant::now() < deadline) {
            watch.check()?;
            match self.reader.next(Watch::PERIOD)? {
                Next::Pending => {}
                next => return Ok(next),
            }
        }
        Ok(Next::Pending)
    }

    /// The next batch that has rows.
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let mut watch = Watch::new(self.db);
        while let Next::Rows(_, batch) = self.next_before(&mut watch, None)? {
            if batch.num_rows() > 0 {
                return Ok(Some(batch));
            }
        }
        Ok(None)
    }

    /// Runs to the end, and passes on each batch with the index of its output.
    pub fn finish(&mut self, mut take: impl FnMut(usize, RecordBatch) -> Result<()>) -> Result<()> {
        let mut watch = Watch::new(self.db);
        while let Next::Rows(output, batch) = self.next_before(&mut watch, None)? {
            take(output, batch)?;
        }
        Ok(())
    }
}
