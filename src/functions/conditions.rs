//! `case` and its conditions, in SQL's logic of three values.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, DynComparator, make_comparator};
use arrow::compute::{SortOptions, concat, interleave};
use arrow::datatypes::{DataType, Float64Type, IntervalMonthDayNanoType};
use loadshare_language::ir::{Comparison, Function};

use super::calendar;
use super::kernel::{Kernel, Outcome, compact};

pub(super) fn kernel(name: &str) -> Option<Kernel> {
    if let Some(comparison) = Comparison::of_function(name) {
        return Some(test(move |arguments, rows| {
            let verdict = comparator(comparison, &arguments[0], &arguments[1])?;
            Ok((0..rows).map(verdict).collect())
        }));
    }
    Some(match name {
        Function::CASE => {
            Box::new(|arguments, rows| case(&arguments.iter().map(compact).collect::<Outcome<Vec<_>>>()?, rows))
        }
        Function::NOT => test(|arguments, rows| Ok((0..rows).map(|row| Some(!truth(&arguments[0], row)?)).collect())),
        Function::AND | Function::OR => {
            let deciding = name == Function::OR;
            test(move |arguments, rows| {
                Ok((0..rows).map(|row| connect(arguments.iter().map(|part| truth(part, row)), deciding)).collect())
            })
        }
        Function::BETWEEN => test(|arguments, rows| {
            let above = comparator(Comparison::GreaterOrEqual, &arguments[0], &arguments[1])?;
            let below = comparator(Comparison::LessOrEqual, &arguments[0], &arguments[2])?;
            Ok((0..rows).map(|row| connect([above(row), below(row)], false)).collect())
        }),
        Function::IN => test(|arguments, rows| is_among(&arguments[0], &arguments[1..], rows)),
        _ => return None,
    })
}

/// `body` gets an array for each argument, which for a constant has one value.
pub(super) fn test(body: impl Fn(&[ArrayRef], usize) -> Outcome<BooleanArray> + Send + Sync + 'static) -> Kernel {
    Box::new(move |arguments, rows| {
        Ok(Arc::new(body(&arguments.iter().map(compact).collect::<Outcome<Vec<_>>>()?, rows)?))
    })
}

/// Where an argument has its value for a row, unless that is NULL.
pub(super) fn place(argument: &dyn Array, row: usize) -> Option<usize> {
    Some(row.min(argument.len() - 1)).filter(|&place| argument.is_valid(place))
}

fn truth(condition: &ArrayRef, row: usize) -> Option<bool> {
    Some(condition.as_boolean().value(place(condition, row)?))
}

/// `or` if true is `deciding`, else `and`.
fn connect(parts: impl IntoIterator<Item = Option<bool>>, deciding: bool) -> Option<bool> {
    let mut verdict = Some(!deciding);
    for part in parts {
        match part {
            Some(value) if value == deciding => return part,
            Some(_) => {}
            None => verdict = None,
        }
    }
    verdict
}

fn case(arguments: &[ArrayRef], rows: usize) -> Outcome<ArrayRef> {
    let (branches, otherwise) = arguments.as_chunks::<2>();
    let values: Vec<&dyn Array> = branches.iter().map(|[_, value]| value).chain(otherwise).map(AsRef::as_ref).collect();
    let mut chosen = vec![branches.len(); rows];
    for (index, [condition, _]) in branches.iter().enumerate().rev() {
        for (branch, holds) in chosen.iter_mut().zip(condition.as_boolean().iter().cycle()) {
            *branch = if holds == Some(true) { index } else { *branch };
        }
    }
    let places = chosen.into_iter().enumerate().map(|(row, branch)| (branch, row.min(values[branch].len() - 1)));
    interleave(&values, &places.collect::<Vec<_>>()).map_err(|error| error.to_string())
}

fn is_among(tested: &ArrayRef, values: &[ArrayRef], rows: usize) -> Outcome<BooleanArray> {
    let (constants, others): (Vec<_>, Vec<_>) = values.iter().partition(|value| value.len() == 1 && value.is_valid(0));
    let others: Vec<_> =
        others.into_iter().map(|value| comparator(Comparison::Equal, tested, value)).collect::<Outcome<_>>()?;
    let none = tested.slice(0, 0);
    let pieces: Vec<&dyn Array> = constants.into_iter().chain([&none]).map(AsRef::as_ref).collect();
    let constants = concat(&pieces).map_err(|error| error.to_string())?;
    let among_constants = order(&constants, &constants)?;
    let mut sorted = Vec::from_iter(0..constants.len());
    sorted.sort_by(|&one, &other| among_constants(one, other));
    let with_tested = order(&constants, tested)?;
    let verdict = |row| {
        let own = place(tested, row)?;
        let is_listed = sorted.binary_search_by(|&constant| with_tested(constant, own)).is_ok();
        connect([Some(is_listed)].into_iter().chain(others.iter().map(|equals| equals(row))), true)
    };
    Ok((0..rows).map(verdict).collect())
}

/// Gives the comparison's verdict for a row.
fn comparator<'a>(
    comparison: Comparison,
    left: &'a ArrayRef,
    right: &'a ArrayRef,
) -> Outcome<impl Fn(usize) -> Option<bool> + 'a> {
    let order = order(left, right)?;
    Ok(move |row| match (place(left, row), place(right, row), comparison) {
        (Some(left), Some(right), _) => Some(comparison.holds(order(left, right))),
        (left, right, Comparison::Same) => Some(left.is_none() && right.is_none()),
        (left, right, Comparison::Distinct) => Some(left.is_some() || right.is_some()),
        _ => None,
    })
}

/// SQL's order, which for floats and intervals is not Arrow's.
fn order(left: &ArrayRef, right: &ArrayRef) -> Outcome<DynComparator> {
    Ok(match left.data_type() {
        DataType::Float64 => {
            let [left, right] = [left, right].map(|side| side.as_primitive::<Float64Type>().values().clone());
            Box::new(move |one, other| -> Ordering {
                left[one].partial_cmp(&right[other]).unwrap_or(left[one].is_nan().cmp(&right[other].is_nan()))
            })
        }
        DataType::Interval(_) => {
            let [left, right] = [left, right].map(|side| {
                let spans = side.as_primitive::<IntervalMonthDayNanoType>().values().iter();
                Vec::from_iter(spans.map(|span| calendar::length(span.months, span.days, span.nanoseconds)))
            });
            Box::new(move |one, other| left[one].cmp(&right[other]))
        }
        _ => make_comparator(left, right, SortOptions::default()).map_err(|error| error.to_string())?,
    })
}
