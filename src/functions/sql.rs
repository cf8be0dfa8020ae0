//! SQL's functions by name: DataFusion's, DuckDB's, and a few of our own that must follow the language's types.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use arrow::array::ArrayRef;
use arrow::compute::{is_not_null, kernels::zip::zip};
use datafusion_expr::{ColumnarValue, ScalarUDF, Volatility};
use datafusion_functions::{core, datetime, encoding, math, regex, string, unicode};
use loadshare_language::ir::{Type, Value};

use super::arithmetic::{common_type, compare, interval};
use super::calendar::SECOND;
use super::duckdb;
use super::kernel::{Kernel, Outcome, row_by_row};
use super::suggest::advice;
use super::type_name::type_names;
use super::udf::{Invocation, cause, coerce, result_type};
use super::values::{values_from_arrow, values_to_arrow};

enum Entry {
    DataFusion(Arc<ScalarUDF>),
    DuckDb,
    /// Returns one of its arguments, which have a common type. DataFusion's would mix numbers with text.
    Choice(Choice),
    /// `nvl2(test, if_not_null, if_null)`.
    IfNotNull,
    /// Makes an interval of so many times these months, days and nanoseconds.
    Interval([i128; 3]),
}

#[derive(Clone, Copy)]
enum Choice {
    Coalesce,
    NullIf,
    Greatest,
    Least,
}

static REGISTRY: LazyLock<BTreeMap<String, Entry>> = LazyLock::new(|| {
    let own = [
        ("coalesce", Entry::Choice(Choice::Coalesce)),
        ("ifnull", Entry::Choice(Choice::Coalesce)),
        ("nvl", Entry::Choice(Choice::Coalesce)),
        ("nullif", Entry::Choice(Choice::NullIf)),
        ("greatest", Entry::Choice(Choice::Greatest)),
        ("least", Entry::Choice(Choice::Least)),
        ("nvl2", Entry::IfNotNull),
        ("to_years", Entry::Interval([12, 0, 0])),
        ("to_months", Entry::Interval([1, 0, 0])),
        ("to_days", Entry::Interval([0, 1, 0])),
        ("to_hours", Entry::Interval([0, 0, 3600 * SECOND])),
        ("to_minutes", Entry::Interval([0, 0, 60 * SECOND])),
        ("to_seconds", Entry::Interval([0, 0, SECOND])),
        ("to_weeks", Entry::Interval([0, 7, 0])),
        ("to_milliseconds", Entry::Interval([0, 0, 1_000_000])),
        ("to_microseconds", Entry::Interval([0, 0, 1000])),
    ];
    let own = own.into_iter().chain(duckdb::names().map(|name| (name, Entry::DuckDb)));
    let mut registry: BTreeMap<_, _> = own.map(|(name, entry)| (name.to_owned(), entry)).collect();
    let groups = [string::functions, unicode::functions, regex::functions, math::functions, datetime::functions];
    for udf in groups.into_iter().flat_map(|group| group()).chain(encoding::functions()).chain([core::overlay()]) {
        for name in udf.aliases().iter().map(String::as_str).chain([udf.name()]) {
            registry.insert(name.to_owned(), Entry::DataFusion(udf.clone()));
        }
    }
    let duckdb_names = [
        ("ceiling", math::ceil()),
        ("editdist3", string::levenshtein()),
        ("lcase", string::lower()),
        ("prefix", string::starts_with()),
        ("suffix", string::ends_with()),
        ("ucase", string::upper()),
    ];
    registry.extend(duckdb_names.map(|(name, udf)| (name.to_owned(), Entry::DataFusion(udf))));
    registry
});

fn find(name: &str) -> Outcome<&'static Entry> {
    let lower = name.to_lowercase();
    match REGISTRY.get(&lower) {
        Some(entry) if is_volatile(entry) => Err(format!(
            "`{name}` can give another value at each call, so rules cannot use it: pass the value in `params` or a table"
        )),
        Some(entry) => Ok(entry),
        None => Err(match advice(&lower, callable_names()) {
            Some(advice) => format!("there is no function `{name}`: {advice}"),
            None => format!("there is no function `{name}`"),
        }),
    }
}

/// `name` is in lower case.
pub(super) fn exists(name: &str) -> bool {
    REGISTRY.contains_key(name)
}

fn is_volatile(entry: &Entry) -> bool {
    matches!(entry, Entry::DataFusion(udf) if udf.signature().volatility != Volatility::Immutable)
}

/// The functions that a rule can call.
pub(super) fn callable_names() -> impl Iterator<Item = &'static str> {
    // `regexp_match` returns a list.
    REGISTRY
        .iter()
        .filter(|(name, entry)| !is_volatile(entry) && *name != "regexp_match")
        .map(|(name, _)| name.as_str())
}

pub(super) fn resolve(name: &str, arguments: &[Type]) -> Outcome<(Vec<Type>, Type)> {
    let common = |types: &[Type]| types.iter().try_fold(types.first()?.clone(), |all, ty| common_type(&all, ty));
    let (resolved, usage) = match (find(name)?, arguments) {
        (Entry::DuckDb, _) => return duckdb::resolve(name, arguments),
        (Entry::Choice(Choice::NullIf), _) => {
            let ty = common(arguments).filter(|_| arguments.len() == 2);
            (ty.map(|ty| (vec![ty.clone(); 2], ty)), "two values of one type".to_owned())
        }
        (Entry::Choice(_), _) => {
            (common(arguments).map(|ty| (vec![ty.clone(); arguments.len()], ty)), "values of one type".to_owned())
        }
        (Entry::IfNotNull, _) => {
            let ty = arguments.get(1..).filter(|branches| branches.len() == 2).and_then(common);
            (
                ty.map(|ty| (vec![arguments[0].clone(), ty.clone(), ty.clone()], ty)),
                "a value and two of one type".to_owned(),
            )
        }
        (Entry::Interval(_), _) => {
            let counts = matches!(arguments, [Type::Int64 | Type::UInt64]);
            (counts.then(|| (vec![Type::Int64], Type::Interval)), "one number".to_owned())
        }
        (Entry::DataFusion(udf), _) => {
            let result = coerce(udf, arguments).and_then(|fields| result_type(udf, &fields));
            if let Some(Type::Other(_)) = result {
                return Err(format!("`{name}` returns a list, which rules cannot hold"));
            }
            let usage = udf.documentation().and_then(|documentation| documentation.syntax_example.lines().next());
            (result.map(|ty| (arguments.to_vec(), ty.widest())), format!("the form `{}`", usage.unwrap_or(name)))
        }
    };
    resolved.ok_or_else(|| format!("`{name}` does not apply to ({}): it takes {usage}", type_names(arguments)))
}

pub(super) fn kernel(name: &str, arguments: &[Type], result: &Type) -> Outcome<Kernel> {
    resolve(name, arguments)?;
    let name = name.to_owned();
    let ty = result.clone();
    Ok(match find(&name)? {
        Entry::Choice(choice) => {
            Box::new(move |arguments, rows| choose(*choice, arguments, rows, &ty).map_err(|error| error.to_string()))
        }
        Entry::DuckDb => duckdb::kernel(&name, arguments)?,
        Entry::IfNotNull => Box::new(|arguments, _| {
            let arrays = ColumnarValue::values_to_arrays(arguments).map_err(cause)?;
            is_not_null(&arrays[0])
                .and_then(|test| zip(&test, &arrays[1], &arrays[2]))
                .map_err(|error| error.to_string())
        }),
        Entry::Interval(unit) => row_by_row(arguments, result, move |row| {
            let &Value::Int(count) = row[0] else { return Ok(Value::Null) };
            interval(unit.map(|part| part * i128::from(count))).ok_or_else(|| format!("overflow in {name}({count})"))
        }),
        Entry::DataFusion(udf) => {
            let call = Invocation::new(udf, arguments, result)?;
            Box::new(move |arguments, rows| {
                let result = call.at_once(arguments, rows).or_else(|_| call.as_constants(arguments, rows));
                result.map_err(|error| format!("{name}: {}", cause(error)))
            })
        }
    })
}

fn choose(choice: Choice, arguments: &[ColumnarValue], rows: usize, ty: &Type) -> crate::Result<ArrayRef> {
    let read = |argument: &ColumnarValue| values_from_arrow(&argument.to_array(rows)?, ty);
    let mut chosen = read(&arguments[0])?;
    for argument in &arguments[1..] {
        for (kept, next) in chosen.iter_mut().zip(read(argument)?) {
            match choice {
                _ if next == Value::Null => {}
                Choice::NullIf if *kept != Value::Null && compare(kept, &next).is_eq() => *kept = Value::Null,
                Choice::NullIf => {}
                _ if *kept == Value::Null => *kept = next,
                Choice::Greatest if compare(kept, &next).is_lt() => *kept = next,
                Choice::Least if compare(kept, &next).is_gt() => *kept = next,
                _ => {}
            }
        }
    }
    values_to_arrow(&chosen, ty)
}
