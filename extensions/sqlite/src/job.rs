//! A program, planned for its inputs as they are now.

use arrow::array::RecordBatch;
use loadshare::host::Arguments;
use loadshare::host::sqlite::{InputColumn, Typing};
use loadshare::{Options, Parsed, Query, Type, WarningOptions};

use crate::binding::Binding;
use crate::computed;
use crate::fields::Field;
use crate::host::{Connection, Result, Watch, invalid};
use crate::input::Input;
use crate::loaded::Loaded;
use crate::warnings::stored_tables;

pub struct Job {
    query: Query,
    program: Parsed,
    options: Options,
    inputs: Vec<Input>,
    warnings: WarningOptions,
}

impl Job {
    /// Plans a function's program, which reads whatever the caller's own SQL could.
    pub fn of_call(db: Connection, program: &Parsed, mut arguments: Arguments) -> Result<Job> {
        let bindings = Binding::resolve(db, program, &mut arguments)?;
        Job::prepare(db, program, &bindings, &arguments.options)?.with_warnings(db, arguments.warnings)
    }

    pub fn prepare(db: Connection, program: &Parsed, bindings: &[Binding], options: &Options) -> Result<Job> {
        let relations = program.inputs();
        let describe = |binding: &Binding| {
            let relation = relations.iter().find(|relation| relation.name == binding.relation);
            Input::describe(db, binding, relation.and_then(|relation| relation.declared.as_deref()))
        };
        let mut inputs = bindings.iter().map(describe).collect::<Result<Vec<_>>>()?;
        let program = computed::delegate(db, program, &mut inputs, options)?;
        let query = plan(db, &program, &mut inputs, options)?;
        Ok(Job { query, program, options: options.clone(), inputs, warnings: WarningOptions::default() })
    }

    /// The job that looks for warnings, if anything comes of them.
    pub fn with_warnings(mut self, db: Connection, warnings: WarningOptions) -> Result<Job> {
        self.warnings = warnings;
        if self.warnings.is_heeded() {
            self.warnings.stored_tables = stored_tables(db, &self.program)?;
        }
        self.review()?;
        Ok(self)
    }

    fn review(&mut self) -> Result<()> {
        if self.warnings.is_heeded() {
            self.query = self.query.with_warnings(self.warnings.clone()).map_err(loadshare::Error::from)?;
        }
        Ok(())
    }

    /// The rows of `datalog_check`.
    pub fn check(self, db: Connection) -> Result<RecordBatch> {
        if !self.query.warnings_need_rows() {
            return Ok(self.query.warning_rows()?);
        }
        let loaded = self.load(db)?;
        let mut running = loaded.run()?;
        while running.next_batch()?.is_some() {}
        Ok(loaded.query.warning_rows()?)
    }

    /// Reads the inputs. Each time that shows a column to have another type, it plans anew and starts again.
    pub fn load(mut self, db: Connection) -> Result<Loaded> {
        loop {
            if let Some(mut loaded) = self.read(db)? {
                let defies = |input: &InputColumn| {
                    input.typing == Typing::Values && input.affinity.as_ref().is_some_and(|ty| *ty != input.column.ty)
                };
                loaded.defies_affinity = self.inputs.iter().flat_map(|input| &input.columns).any(defies);
                return Ok(loaded);
            }
            self.query = plan(db, &self.program, &mut self.inputs, &self.options)?;
            self.review()?;
        }
    }

    fn read(&mut self, db: Connection) -> Result<Option<Loaded>> {
        let mut loaded = Loaded::new(db, self.query.clone(), self.options.clone());
        for (index, scan) in self.query.scans().iter().enumerate() {
            let input = self.inputs.iter_mut().find(|input| input.binding.relation == scan.input);
            let input = input.ok_or_else(|| invalid(format!("no such table: {}", scan.input)))?;
            if !input.read(db, scan, |batch| loaded.push(index, &batch))? {
                return Ok(None);
            }
        }
        Ok(Some(loaded))
    }

    /// The columns of the only output in SQLite. They have no type if that of an input came from its values, or will.
    pub fn into_fields(mut self, db: Connection) -> Result<Vec<Field>> {
        let columns = self.query.outputs()[0].columns.clone();
        let typed = self.reads_only_fixed_types(db)?;
        Ok(Field::list(&columns, typed))
    }

    fn reads_only_fixed_types(&mut self, db: Connection) -> Result<bool> {
        // A rule that tests an untyped column derives nothing and scans nothing, but only until a value comes.
        let columns = self.inputs.iter_mut().flat_map(|input| &mut input.columns);
        let untyped: Vec<_> = columns.filter(|input| input.typing == Typing::Free).collect();
        if !untyped.is_empty() {
            untyped.into_iter().for_each(|input| input.column.ty = Type::Int64);
            self.query = match prepare(db, &self.program, &self.inputs, &self.options) {
                // Only a column that is read can have the wrong type.
                Err(refusal) if refusal.is_lasting() => return Ok(false),
                query => query?,
            };
        }
        let is_fixed = |input: &InputColumn| matches!(input.typing, Typing::Declared | Typing::Affinity);
        Ok(self.query.scans().iter().all(|scan| {
            let input = self.inputs.iter().find(|input| input.binding.relation == scan.input);
            input.is_some_and(|input| scan.columns.iter().all(|&column| is_fixed(&input.columns[column])))
        }))
    }
}

/// A program that does not suit the columns' affinities may still suit their values.
fn plan(db: Connection, program: &Parsed, inputs: &mut [Input], options: &Options) -> Result<Query> {
    let refusal = match prepare(db, program, inputs, options) {
        Err(refusal) if refusal.is_lasting() => refusal,
        outcome => return outcome,
    };
    let mut has_changed = false;
    for input in &mut *inputs {
        has_changed |= input.survey(db, Typing::Affinity, 0..input.columns.len())?;
    }
    if has_changed { prepare(db, program, inputs, options) } else { Err(refusal) }
}

fn prepare(db: Connection, program: &Parsed, inputs: &[Input], options: &Options) -> Result<Query> {
    let tables = inputs.iter().map(|input| (input.binding.relation.clone(), input.rule_columns())).collect();
    Watch::during(db, |is_interrupted| Query::prepare_interruptibly(program, &tables, options, is_interrupted))
}
