//! A program, planned for its inputs as they are now.

use std::collections::HashMap;

use loadshare::host::Arguments;
use loadshare::host::sqlite::{InputColumn, Typing};
use loadshare::{Options, Output, Parsed, Query, Type};

use crate::binding::Binding;
use crate::fields::Field;
use crate::host::{Connection, Result, Watch, invalid};
use crate::input::Input;
use crate::loaded::Loaded;

pub struct Job {
    pub query: Query,
    program: Parsed,
    options: Options,
    inputs: Vec<Input>,
}

impl Job {
    /// Plans a function's program, which reads whatever the caller's own SQL could.
    pub fn of_call(db: Connection, program: &Parsed, mut arguments: Arguments) -> Result<Job> {
        let bindings = Binding::resolve(db, program, &mut arguments)?;
        Job::prepare(db, program, &bindings, &arguments.options)
    }

    pub fn prepare(db: Connection, program: &Parsed, bindings: &[Binding], options: &Options) -> Result<Job> {
        let relations = program.inputs();
        let describe = |binding: &Binding| {
            let relation = relations.iter().find(|relation| relation.name == binding.relation);
            Input::describe(db, binding, relation.and_then(|relation| relation.declared.as_deref()))
        };
        let mut inputs = bindings.iter().map(describe).collect::<Result<Vec<_>>>()?;
        let query = plan(db, program, &mut inputs, options)?;
        Ok(Job { query, program: program.clone(), options: options.clone(), inputs })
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

    /// An output's columns in SQLite. They have no type if that of an input came from its values.
    pub fn fields(&self, output: &Output) -> Vec<Field> {
        let is_fixed = |input: &InputColumn| matches!(input.typing, Typing::Declared | Typing::Affinity);
        let typed = self.query.scans().iter().all(|scan| {
            let input = self.inputs.iter().find(|input| input.binding.relation == scan.input);
            input.is_some_and(|input| scan.columns.iter().all(|&column| is_fixed(&input.columns[column])))
        });
        Field::list(&output.columns, typed)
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

fn prepare(db: Connection, program: &Parsed, inputs: &mut [Input], options: &Options) -> Result<Query> {
    let attempt = |inputs: &[Input]| {
        Watch::during(db, |is_interrupted| {
            Query::prepare_interruptibly(program, &tables(inputs), options, is_interrupted)
        })
    };
    let refusal = match attempt(inputs) {
        Err(refusal) if refusal.is_lasting() => refusal,
        outcome => return outcome,
    };
    // A column with neither a type nor a value suits any rule, so look for types that do.
    let free = inputs.iter().flat_map(|input| &input.columns).filter(|input| input.typing == Typing::Free).count();
    let mut watch = Watch::new(db);
    for guess in guesses(free) {
        watch.check()?;
        let columns = inputs.iter_mut().flat_map(|input| &mut input.columns);
        for (input, ty) in columns.filter(|input| input.typing == Typing::Free).zip(guess) {
            input.column.ty = ty;
        }
        if let Ok(query) = attempt(inputs) {
            return Ok(query);
        }
    }
    Err(refusal)
}

fn tables(inputs: &[Input]) -> HashMap<String, Vec<loadshare::Column>> {
    inputs.iter().map(|input| (input.binding.relation.clone(), input.rule_columns())).collect()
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
