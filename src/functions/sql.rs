//! SQL's functions by name: DataFusion's, and a few of our own that must follow the language's types.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::compute::{concat, is_not_null, kernels::zip::zip};
use arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion_common::config::ConfigOptions;
use datafusion_common::{DataFusionError, ScalarValue};
use datafusion_expr::type_coercion::functions::fields_with_udf;
use datafusion_expr::{ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, Volatility};
use datafusion_functions::{core, datetime, encoding, math, regex, string, unicode};
use loadshare_language::ir::{Type, Value};

use super::arithmetic::{common_type, compare, interval};
use super::calendar::SECOND;
use super::kernel::{Kernel, Outcome, row_by_row};
use super::suggest::advice;
use super::type_name::type_name;
use super::values::{strict_cast, values_from_arrow, values_to_arrow};
use crate::arrow_type;
use crate::arrow_types::type_of;

enum Entry {
    DataFusion(Arc<ScalarUDF>),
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
    ];
    let mut registry: BTreeMap<_, _> = own.into_iter().map(|(name, entry)| (name.to_owned(), entry)).collect();
    let groups = [string::functions, unicode::functions, regex::functions, math::functions, datetime::functions];
    for udf in groups.into_iter().flat_map(|group| group()).chain(encoding::functions()).chain([core::overlay()]) {
        for name in udf.aliases().iter().map(String::as_str).chain([udf.name()]) {
            registry.insert(name.to_owned(), Entry::DataFusion(udf.clone()));
        }
    }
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
    resolved.ok_or_else(|| {
        let names: Vec<String> = arguments.iter().map(type_name).collect();
        format!("`{name}` does not apply to ({}): it takes {usage}", names.join(", "))
    })
}

/// The arguments as the function wants them.
fn coerce(udf: &ScalarUDF, arguments: &[Type]) -> Option<Vec<FieldRef>> {
    // Arrow's types for these would pass for text, a number and a blob.
    if arguments.iter().any(|ty| matches!(ty, Type::Composite(_) | Type::TimeTz | Type::Uuid)) {
        return None;
    }
    let field = |data_type| Arc::new(Field::new("argument", data_type, true));
    let given: Vec<FieldRef> = arguments.iter().map(|ty| field(arrow_type(ty))).collect();
    let wanted = fields_with_udf(&given, udf).ok()?;
    // DataFusion makes a date a timestamp in nanoseconds, which end in the year 2262.
    let roomy = wanted.iter().zip(arguments).map(|(wanted, ty)| match (wanted.data_type(), ty) {
        (DataType::Timestamp(..), Type::Date) => field(DataType::Timestamp(TimeUnit::Microsecond, None)),
        _ => wanted.clone(),
    });
    fields_with_udf(&roomy.collect::<Vec<_>>(), udf).ok().or(Some(wanted))
}

fn result_type(udf: &ScalarUDF, arg_fields: &[FieldRef]) -> Option<Type> {
    // Some functions want to see a constant unit or time zone. Any one gives the same widest type.
    let text = ScalarValue::from("UTC");
    let field = [None, Some(&text)].into_iter().find_map(|constant| {
        let constants: Vec<_> =
            arg_fields.iter().map(|field| constant.filter(|_| field.data_type().is_string())).collect();
        udf.return_field_from_args(ReturnFieldArgs { arg_fields, scalar_arguments: &constants }).ok()
    });
    Some(type_of(field?.data_type()))
}

pub(super) fn kernel(name: &str, arguments: &[Type], result: &Type) -> Outcome<Kernel> {
    resolve(name, arguments)?;
    let name = name.to_owned();
    let ty = result.clone();
    Ok(match find(&name)? {
        Entry::Choice(choice) => {
            Box::new(move |arguments, rows| choose(*choice, arguments, rows, &ty).map_err(|error| error.to_string()))
        }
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
            let fields = coerce(udf, arguments).ok_or_else(|| format!("`{name}` does not apply to its arguments"))?;
            let call = Invocation { udf, fields, result: arrow_type(result), options: Arc::default() };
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

/// One of DataFusion's functions, between the casts from and to the language's types.
struct Invocation {
    udf: &'static ScalarUDF,
    fields: Vec<FieldRef>,
    result: DataType,
    options: Arc<ConfigOptions>,
}

impl Invocation {
    fn at_once(&self, arguments: &[ColumnarValue], rows: usize) -> datafusion_common::Result<ArrayRef> {
        let cast = |(argument, field): (&ColumnarValue, &FieldRef)| argument.cast_to(field.data_type(), None);
        let args: Vec<_> = arguments.iter().zip(&self.fields).map(cast).collect::<Result<_, _>>()?;
        let constants: Vec<_> = (args.iter())
            .map(|argument| if let ColumnarValue::Scalar(scalar) = argument { Some(scalar) } else { None })
            .collect();
        let return_field = self
            .udf
            .return_field_from_args(ReturnFieldArgs { arg_fields: &self.fields, scalar_arguments: &constants })?;
        let arg_fields = self.fields.clone();
        let config_options = self.options.clone();
        let call = ScalarFunctionArgs { args, arg_fields, number_rows: rows, return_field, config_options };
        Ok(strict_cast(&self.udf.invoke_with_args(call)?.into_array(rows)?, &self.result)?)
    }

    /// A call for each row, for the functions that insist on a constant, such as `date_trunc`'s unit.
    fn as_constants(&self, arguments: &[ColumnarValue], rows: usize) -> datafusion_common::Result<ArrayRef> {
        let mut results = vec![new_null_array(&self.result, 0)];
        for row in 0..rows {
            let constant = |argument: &ColumnarValue| match argument {
                ColumnarValue::Array(array) => ScalarValue::try_from_array(array, row),
                ColumnarValue::Scalar(scalar) => Ok(scalar.clone()),
            };
            let constants: Vec<_> = arguments.iter().map(constant).collect::<Result<_, _>>()?;
            let has_null = constants.iter().any(ScalarValue::is_null);
            results.push(
                match self.at_once(&constants.into_iter().map(ColumnarValue::Scalar).collect::<Vec<_>>(), 1) {
                    Err(_) if has_null => new_null_array(&self.result, 1),
                    result => result?,
                },
            );
        }
        Ok(concat(&results.iter().map(|array| array.as_ref()).collect::<Vec<&dyn Array>>())?)
    }
}

/// The error's own words, without the names of the layers that it passed.
fn cause(error: DataFusionError) -> String {
    match error.find_root() {
        DataFusionError::Internal(text) => text.clone(),
        DataFusionError::ArrowError(error, _) => {
            let text = error.to_string();
            text.split_once(" error: ").map_or(text.as_str(), |(_, cause)| cause).to_owned()
        }
        root => root.message().into_owned(),
    }
}
