//! DuckDB's scalar functions that DataFusion lacks, with DuckDB's results. Each file has a table of them.

mod dates;
mod numbers;
mod overload;
mod patterns;
mod printf;
mod spans;
mod text;
mod time_formats;

use loadshare_language::ir::Type;

use self::overload::{Overload, Row};
use super::kernel::{Kernel, Outcome, row_by_row};
use super::type_name::type_names;

fn overloads() -> impl Iterator<Item = &'static Overload> {
    let tables =
        [dates::TABLE, numbers::TABLE, patterns::TABLE, printf::TABLE, spans::TABLE, text::TABLE, time_formats::TABLE];
    tables.into_iter().flatten()
}

/// With repeats.
pub(super) fn names() -> impl Iterator<Item = &'static str> {
    overloads().flat_map(Overload::names)
}

/// The first overload that takes the arguments, and the types that it takes them as.
fn find(name: &str, arguments: &[Type]) -> Outcome<(&'static Overload, Vec<Type>)> {
    let named = || overloads().filter(|overload| overload.names().any(|own| own.eq_ignore_ascii_case(name)));
    named().find_map(|overload| Some((overload, overload.take(arguments)?))).ok_or_else(|| {
        let forms: Vec<_> = named().map(Overload::form).collect();
        format!("`{name}` does not apply to ({}): it takes {}", type_names(arguments), forms.join(" or "))
    })
}

pub(super) fn resolve(name: &str, arguments: &[Type]) -> Outcome<(Vec<Type>, Type)> {
    find(name, arguments).map(|(overload, types)| (types, overload.result.clone()))
}

pub(super) fn kernel(name: &str, arguments: &[Type]) -> Outcome<Kernel> {
    let (overload, types) = find(name, arguments)?;
    let name = name.to_lowercase();
    Ok(row_by_row(arguments, &overload.result, move |values| {
        (overload.apply)(Row { name: &name, values, types: &types }).map_err(|cause| format!("{name}: {cause}"))
    }))
}
