//! Finds each input's rows, and reads them into Arrow batches.

mod cell;
mod filter;
mod infer;
mod json;
mod json_rows;
mod locate;
mod parameters;
mod parquet;
mod relay;
mod sqlite;
mod table;
mod text;
mod text_file;

use std::collections::HashMap;

use arrow::array::RecordBatch;
use loadshare::{Column, Goal, Input, Loader, Parsed, Proof, ProofLoader, Query, Scan, StoredTable};

use crate::arguments::Arguments;
use crate::budget::Budget;
use crate::failure::{Context, Result, fail, warn};
use crate::protected::Protected;
use locate::{Location, Locator, Place};
pub use parameters::parameters;
use relay::relay;
use table::Table;
use text_file::TextFile;

/// The tables of a program's inputs.
pub struct InputTables {
    tables: HashMap<String, Vec<Box<dyn Table>>>,
    /// The files and tables that are not read, since their relations have rules or facts.
    pub unread: Vec<StoredTable>,
}

impl InputTables {
    /// Opens the inputs that the goal needs. Every input's file or table, needed or not, is added to `protected`.
    pub fn open(
        program: &Parsed,
        goal: &Goal,
        arguments: &Arguments,
        budget: Budget,
        protected: &mut Protected,
    ) -> Result<InputTables> {
        let inputs = program.inputs();
        let needed = program.needed_inputs(goal);
        let mut locator = Locator::new(program, &inputs, arguments)?;
        let mut tables = HashMap::new();
        let mut reads_standard_input = false;
        for input in &inputs {
            let locations = locator.locate(input);
            for location in locations.iter().flatten() {
                match &location.place {
                    Place::File(path, _) => protected.add_file(path),
                    Place::Table { database, name } => protected.add_table(database, name, input.required),
                }
            }
            let is_needed = needed.iter().any(|other| other.name == input.name);
            if !locator.is_to_be_read(input, is_needed) {
                continue;
            }
            let mut found = Vec::new();
            for location in locations? {
                if location.is_standard_input() && std::mem::replace(&mut reads_standard_input, true) {
                    warn(format!(
                        "{}: standard input can be read only once, and an earlier input reads it",
                        input.name
                    ));
                }
                let table = open(program, input, &location, &mut locator, budget);
                found.push(table.at(format_args!("cannot read {}", input.name))?);
            }
            if !found.is_empty() {
                tables.insert(input.name.clone(), found);
            }
        }
        let may_warn = arguments.strict || !arguments.no_warn;
        let derived = if may_warn { program.derived_relations() } else { Vec::new() };
        let outputs = program.goal_names(goal).unwrap_or_default();
        let unread = derived.iter().filter_map(|relation| locator.unread(relation, outputs.contains(&relation.name)));
        Ok(InputTables { tables, unread: unread.collect() })
    }

    /// Each input's columns. Where it has several tables, they get the type that holds them all.
    pub fn columns(&self) -> Result<HashMap<String, Vec<Column>>> {
        let mut all = HashMap::new();
        for (name, tables) in &self.tables {
            let mut columns = tables[0].columns().to_vec();
            for other in tables[1..].iter().map(|table| table.columns()).filter(|other| *other != tables[0].columns()) {
                let agree = |(a, b): (&Column, &Column)| a.name == b.name && a.ty.widest() == b.ty.widest();
                if other.len() != columns.len() || !columns.iter().zip(other).all(agree) {
                    return fail(format!(
                        "the files of {name} differ in their columns or types; declare it with .decl"
                    ));
                }
                columns.iter_mut().for_each(|column| column.ty = column.ty.widest());
            }
            all.insert(name.clone(), columns);
        }
        Ok(all)
    }

    /// Gives the engine the rows of each scan, a piece at a time. It closes the databases, so that outputs can be
    /// written to them.
    pub fn load(self, query: &Query, budget: Budget) -> Result<Loader> {
        let mut loader = query.loader()?;
        // The readers of a text file finish their blocks together, and need not wait to hand them over.
        relay(&mut loader, budget.readers, |take| self.read(query.scans(), take))?;
        Ok(loader)
    }

    /// Reads the rows of each scan, and explains the fact that the query asks about.
    pub fn explain_fact(self, query: &Query) -> Result<Proof> {
        let mut loader = ProofLoader::new(query);
        self.read(query.scans(), &mut |scan, batch| Ok(loader.push(scan, batch)?))?;
        Ok(loader.start()?.wait()?)
    }

    fn read(&self, scans: &[Scan], take: &mut dyn FnMut(usize, RecordBatch) -> Result<()>) -> Result<()> {
        for (index, scan) in scans.iter().enumerate() {
            for table in self.tables.get(&scan.input).into_iter().flatten() {
                let outcome = table.read(&scan.columns, &mut |batch| take(index, filter::needed_rows(batch, scan)?));
                outcome.at(format_args!("cannot read {}", scan.input))?;
            }
        }
        Ok(())
    }
}

fn open(
    program: &Parsed,
    input: &Input,
    location: &Location,
    locator: &mut Locator,
    budget: Budget,
) -> Result<Box<dyn Table>> {
    let Location { place, directive } = location;
    let declared = input.declared.as_deref();
    location.warn_of_unused_options(&input.name);
    let (path, format) = match place {
        Place::File(path, format) => (path, format),
        Place::Table { database, name } => {
            return match locator.databases.open(database)?.table(name, declared)? {
                Some(table) => Ok(Box::new(table)),
                None => fail(format!("there is no table {name} in {}", database.display())),
            };
        }
    };
    // The types of undeclared columns take a first pass over the file.
    let file = || TextFile::new(path, locator.encoding(*directive)?, budget, declared.is_none());
    Ok(match format {
        locate::InputFormat::Parquet => Box::new(parquet::ParquetTable::open(path, declared, budget)?),
        locate::InputFormat::Json => Box::new(json::JsonTable::open(file()?, declared)?),
        locate::InputFormat::Text(style) => {
            Box::new(text::DelimitedTable::open(file()?, *style, *directive, declared, program.usage(&input.name))?)
        }
    })
}
