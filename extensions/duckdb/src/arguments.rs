//! The named arguments of a call.

use std::ops::Range;

use loadshare::{Error, Goal, Options, Parameter, Part, Result, Type, Value, parse_bytes, values_from_arrow};

use crate::call::misused;
use crate::ffi;
use crate::read::Vector;

/// A constant of any type.
pub enum Argument {
    Scalar(Type, Value),
    List(Type, Vec<Value>),
    /// A STRUCT, or a MAP from text.
    Fields(Vec<(String, Argument)>),
    /// A value of a type that no argument takes.
    Unsupported,
}

impl Argument {
    /// The value of a vector that has one row.
    pub fn single(vector: Vector<'_>) -> Result<Argument> {
        if vector.rows == 1 { Self::read(vector, 0) } else { Err(misused()) }
    }

    fn read(vector: Vector<'_>, row: usize) -> Result<Argument> {
        let logical_type = vector.logical_type();
        let is_null = vector.nulls().is_some_and(|nulls| nulls.is_null(row));
        // SAFETY: each arm reads the vector as what its type says that it is.
        unsafe {
            let elements = || {
                let entry = vector.values::<ffi::duckdb_list_entry>()[row];
                (vector.elements(), entry.offset as usize..(entry.offset + entry.length) as usize)
            };
            Ok(match logical_type.id() {
                _ if is_null && matches!(logical_type.column_type(), Type::Other(_)) => {
                    Self::Scalar(Type::Int32, Value::Null)
                }
                ffi::DUCKDB_TYPE_DUCKDB_TYPE_STRUCT => {
                    let fields = logical_type.fields().into_iter().enumerate();
                    let fields = fields.map(|(i, field)| Ok((field.name, Self::read(vector.field(i), row)?)));
                    Self::Fields(fields.collect::<Result<_>>()?)
                }
                ffi::DUCKDB_TYPE_DUCKDB_TYPE_MAP => {
                    let (entries, rows) = elements();
                    let mut fields = Vec::new();
                    for row in rows {
                        let Self::Scalar(_, Value::Text(name)) = Self::read(entries.field(0), row)? else {
                            return Ok(Self::Unsupported);
                        };
                        fields.push((name, Self::read(entries.field(1), row)?));
                    }
                    Self::Fields(fields)
                }
                ffi::DUCKDB_TYPE_DUCKDB_TYPE_LIST => {
                    let (elements, rows) = elements();
                    scalars(elements, rows)?.map_or(Self::Unsupported, |(ty, values)| Self::List(ty, values))
                }
                _ => scalars(vector, row..row + 1)?
                    .map_or(Self::Unsupported, |(ty, mut one)| Self::Scalar(ty, one.remove(0))),
            })
        }
    }

    pub fn text(self, name: &str) -> Result<String> {
        match self {
            Self::Scalar(_, Value::Text(text)) => Ok(text),
            _ => Err(wrong(name, "text")),
        }
    }

    pub fn count(self, name: &str) -> Result<u64> {
        let count = if let Self::Scalar(ty, value) = self { count(&ty, &value) } else { None };
        count.ok_or_else(|| wrong(name, "a whole number that is not negative"))
    }

    fn fields(self, name: &str, example: &str) -> Result<Vec<(String, Argument)>> {
        match self {
            Self::Fields(fields) => Ok(fields),
            _ => Err(wrong(name, &format!("a struct such as {example}"))),
        }
    }
}

fn scalars(vector: Vector<'_>, rows: Range<usize>) -> Result<Option<(Type, Vec<Value>)>> {
    if let Type::Other(_) = vector.logical_type().column_type() {
        return Ok(None);
    }
    let (ty, array) = vector.to_arrow()?;
    let values = values_from_arrow(&array.slice(rows.start, rows.len()), &ty)?;
    Ok(Some((ty, values)))
}

fn count(ty: &Type, value: &Value) -> Option<u64> {
    match (ty.widest(), value) {
        (Type::Int64, Value::Int(number)) => u64::try_from(*number).ok(),
        (Type::UInt64, Value::Unsigned(number)) => Some(*number),
        (Type::HugeInt, Value::Huge(number)) => u64::try_from(*number).ok(),
        _ => None,
    }
}

fn wrong(name: &str, wanted: &str) -> Error {
    Error::Invalid(format!("{name} must be {wanted}"))
}

#[derive(Default)]
pub struct Arguments {
    pub options: Options,
    /// Each relation of `inputs`, with its table or SELECT.
    pub inputs: Vec<(String, String)>,
    /// How many threads the host has to read the result with.
    pub host_threads: usize,
}

impl Arguments {
    /// Reads the struct that the macro packs. The host's settings come first in it, as defaults.
    pub fn read(packed: Argument) -> Result<Self> {
        let mut arguments = Self::default();
        for (name, argument) in packed.fields("the arguments", "{'workers': 2}")? {
            if !matches!(argument, Argument::Scalar(_, Value::Null)) {
                arguments.set(&name, argument)?;
            }
        }
        Ok(arguments)
    }

    fn set(&mut self, name: &str, argument: Argument) -> Result<()> {
        const MOST_WORKERS: u64 = 1024;
        let options = &mut self.options;
        match (name, argument) {
            ("host_threads", threads) => {
                self.host_threads = threads.count(name)?.clamp(1, MOST_WORKERS) as usize;
                options.workers = self.host_threads;
            }
            // A host without a limit reports one that is no size.
            ("host_memory", size) => options.memory_limit = parse_bytes(&size.text(name)?).ok(),
            ("relation", relation) => options.goal = Goal::Named(vec![relation.text(name)?]),
            ("workers", workers) => {
                let workers = workers.count(name).ok().filter(|workers| (1..=MOST_WORKERS).contains(workers));
                options.workers = workers.ok_or_else(|| wrong(name, "a whole number from 1 to 1024"))? as usize;
            }
            ("strategy", strategy) => options.strategy = strategy.text(name)?.parse()?,
            ("inputs", inputs) => {
                for (relation, source) in inputs.fields(name, "{'edge': 'raw.flights'}")? {
                    let source = source.text(&format!("the value of '{relation}' in inputs"))?;
                    self.inputs.push((relation, source));
                }
            }
            ("params", parameters) => {
                let parameters = parameters.fields(name, "{'start': 'AMS'}")?;
                options.parameters = parameters.into_iter().map(parameter).collect::<Result<_>>()?;
            }
            ("part", part) => {
                options.part = Some(self::part(part).ok_or_else(|| wrong(name, "[i, k], with 0 <= i < k"))?)
            }
            ("memory_limit", Argument::Scalar(_, Value::Text(size))) => {
                options.memory_limit = Some(parse_bytes(&size)?)
            }
            ("memory_limit", bytes) => {
                let bytes = bytes.count(name).map_err(|_| wrong(name, "a size such as '200MB'"))?;
                options.memory_limit = Some(bytes as usize);
            }
            ("max_iterations", iterations) => options.max_iterations = Some(iterations.count(name)?),
            ("demand", Argument::Scalar(Type::Bool, value)) => options.demand = value != Value::Int(0),
            ("demand", _) => return Err(wrong(name, "true or false")),
            _ => return Err(Error::Invalid(format!("there is no argument {name}"))),
        }
        Ok(())
    }
}

fn parameter((name, argument): (String, Argument)) -> Result<Parameter> {
    match argument {
        Argument::Scalar(ty, value) => Ok(Parameter { name, ty, values: vec![value] }),
        Argument::List(ty, values) => Ok(Parameter { name, ty, values }),
        _ => Err(wrong(&format!("the value of '{name}' in params"), "a scalar or a list of scalars")),
    }
}

fn part(argument: Argument) -> Option<Part> {
    let Argument::List(ty, values) = argument else { return None };
    let [index, of] = values.as_slice() else { return None };
    Some(Part { index: count(&ty, index)?, count: count(&ty, of)? }).filter(|part| part.index < part.count)
}
