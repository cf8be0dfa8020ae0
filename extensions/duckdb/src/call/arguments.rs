//! From the struct that a macro packs to the arguments of its call.

use std::collections::HashSet;
use std::ops::Range;

use loadshare::host::{Argument, Arguments};
use loadshare::{Error, Goal, Parsed, Result, Type, Value, parse_bytes, values_from_arrow};

use super::errors::misused;
use super::mode::Mode;
use crate::api::read::Vector;
use crate::ffi;

/// The most threads that read one result, and the most workers that a call gets by default.
const MOST_THREADS: u64 = 1024;

/// The user's arguments, and the host's settings that bear on the call.
#[derive(Default)]
pub struct CallArguments {
    pub given: Arguments,
    /// What `datalog_why` is asked.
    fact: Option<String>,
    /// How many threads the host has to read the result with.
    pub host_threads: usize,
    /// The host's `max_temp_directory_size`, if it is a size.
    pub spill_limit: Option<usize>,
}

impl CallArguments {
    /// Reads the struct. The host's settings come first in it, as defaults.
    pub fn read(packed: Vector<'_>, mode: Mode) -> Result<Self> {
        let Argument::Fields(fields) = constant(packed)? else { return Err(misused()) };
        // `datalog_sql` packs the arguments after the relation in a struct of their own.
        let fields = fields.into_iter().flat_map(|(name, argument)| match argument {
            Argument::Fields(others) if name == "others" => others,
            argument => vec![(name, argument)],
        });
        let mut arguments = Self::default();
        if mode == Mode::Outputs {
            arguments.given.options.goal = Goal::Outputs;
        }
        let mut seen = HashSet::new();
        for (name, argument) in fields.filter(|(_, argument)| !matches!(argument, Argument::Scalar(_, Value::Null))) {
            let name = name.to_ascii_lowercase();
            arguments.set(&name, argument, mode)?;
            if let Some(name) = seen.replace(name) {
                return Err(Error::Invalid(format!("the argument {name} is given twice")));
            }
        }
        Ok(arguments)
    }

    /// The program that a call of this mode runs.
    pub fn program(&self, program: Parsed, mode: Mode) -> Result<Parsed> {
        match &self.fact {
            Some(fact) => Ok(program.asking(fact)?),
            None if mode == Mode::Why => Err(Error::Invalid("datalog_why needs a fact, such as 'path(1, 2)'".into())),
            None => Ok(program),
        }
    }

    fn set(&mut self, name: &str, argument: Argument, mode: Mode) -> Result<()> {
        // A host without a limit reports one that is no size.
        let size = || Ok::<_, Error>(parse_bytes(&argument.text(name)?).ok());
        match name {
            "host_threads" => {
                self.host_threads = argument.count(name)?.clamp(1, MOST_THREADS) as usize;
                self.given.options.workers = self.host_threads;
            }
            "fact" if mode == Mode::Why => self.fact = Some(argument.text("the fact")?),
            "host_memory" => self.given.options.memory_limit = size()?,
            "host_spill" => self.spill_limit = size()?,
            "relation" if mode != Mode::Eval => {
                let names = match argument {
                    Argument::List(ty, names) => {
                        names.into_iter().map(|name| Argument::Scalar(ty.clone(), name)).collect()
                    }
                    one => vec![one],
                };
                self.given.options.goal = Goal::Named(names.iter().map(|one| one.text(name)).collect::<Result<_>>()?);
            }
            _ => self.given.set(name, argument)?,
        }
        Ok(())
    }
}

/// The value of a vector that has one row.
pub fn constant(vector: Vector<'_>) -> Result<Argument> {
    if vector.rows == 1 { value_at(vector, 0) } else { Err(misused()) }
}

fn value_at(vector: Vector<'_>, row: usize) -> Result<Argument> {
    let logical_type = vector.logical_type();
    let is_null = vector.nulls().is_some_and(|nulls| nulls.is_null(row));
    if is_null && matches!(logical_type.column_type(), Type::Other(_)) {
        return Ok(Argument::Scalar(Type::untyped(), Value::Null));
    }
    // SAFETY: each arm reads the vector as what its type says that it is.
    unsafe {
        let elements = || {
            let entry = vector.values::<ffi::duckdb_list_entry>()[row];
            (vector.elements(), entry.offset as usize..(entry.offset + entry.length) as usize)
        };
        Ok(match logical_type.id() {
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_STRUCT => {
                let fields = logical_type.fields().into_iter().enumerate();
                let fields = fields.map(|(index, field)| Ok((field.name, value_at(vector.field(index), row)?)));
                Argument::Fields(fields.collect::<Result<_>>()?)
            }
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_MAP => {
                let (entries, rows) = elements();
                let mut fields = Vec::new();
                for row in rows {
                    let Argument::Scalar(_, Value::Text(name)) = value_at(entries.field(0), row)? else {
                        return Ok(Argument::Unsupported);
                    };
                    fields.push((name, value_at(entries.field(1), row)?));
                }
                Argument::Fields(fields)
            }
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_LIST => {
                let (elements, rows) = elements();
                scalars(elements, rows)?.map_or(Argument::Unsupported, |(ty, values)| Argument::List(ty, values))
            }
            _ => scalars(vector, row..row + 1)?
                .map_or(Argument::Unsupported, |(ty, mut one)| Argument::Scalar(ty, one.remove(0))),
        })
    }
}

/// `None` if the vector's type is not a scalar one.
fn scalars(vector: Vector<'_>, rows: Range<usize>) -> Result<Option<(Type, Vec<Value>)>> {
    match vector.logical_type().column_type() {
        ty if ty.is_untyped() => Ok(Some((ty, vec![Value::Null; rows.len()]))),
        Type::Other(_) => Ok(None),
        ty => {
            let values = values_from_arrow(&vector.to_arrow()?.slice(rows.start, rows.len()), &ty)?;
            Ok(Some((ty, values)))
        }
    }
}
