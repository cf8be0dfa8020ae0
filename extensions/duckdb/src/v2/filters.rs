//! From the filters that DuckDB offers to the scan to the keys that they imply.
//!
//! Only a comparison of a column itself with constants counts. DuckDB has by then wrapped a column that is compared under
//! a collation in a function, so all that is left compares as the engine does.

use loadshare::host::Argument;
use loadshare::host::demand::{Key, both, either};
use loadshare::{Result, Value};

use super::api::{OwnedValue, ffi, get, own_value, with_vector};
use super::expression::{Kind, Node};
use crate::call::arguments::constant;
use crate::call::scan::ResultScan;

/// The keys that every row which passes the filters matches.
///
/// # Safety
///
/// The handles must be those of the running callback.
pub unsafe fn keys(
    info: ffi::duckdb_v2_table_function_filter_pushdown_info_handle,
    context: ffi::duckdb_v2_context_handle,
    scan: &ResultScan,
) -> Result<Vec<Key>> {
    // SAFETY: the caller's promise.
    unsafe {
        let reader = FilterReader { info, factory: get!(duckdb_v2_context_get_factory(context))?, scan };
        let mut indexes = 0..get!(duckdb_v2_table_function_filter_pushdown_get_filter_count(info))?;
        indexes.try_fold(Vec::new(), |keys, index| {
            let filter = Node::new(get!(duckdb_v2_table_function_filter_pushdown_get_filter(info, index))?);
            Ok(both(keys, reader.implied(filter)?))
        })
    }
}

struct FilterReader<'a> {
    info: ffi::duckdb_v2_table_function_filter_pushdown_info_handle,
    factory: ffi::duckdb_v2_factory_handle,
    scan: &'a ResultScan,
}

impl FilterReader<'_> {
    fn implied(&self, filter: Node) -> Result<Vec<Key>> {
        let kind = filter.kind()?;
        let children = if let Kind::Other = kind { Vec::new() } else { filter.children()? };
        let mut of_children = children.iter().map(|&child| self.implied(child));
        let (tested, values) = match (kind, &children[..]) {
            (Kind::And, _) => return of_children.try_fold(Vec::new(), |all, next| Ok(both(all, next?))),
            (Kind::Or, _) => {
                let first = of_children.next().transpose()?.unwrap_or_default();
                return of_children.try_fold(first, |any, next| Ok(either(any, next?)));
            }
            (Kind::Equal, &[left, right]) => match left.value()? {
                Some(value) => (right, Some(vec![value])),
                None => (left, right.value()?.map(|value| vec![value])),
            },
            (Kind::In, [tested, listed @ ..]) => (*tested, constants(listed)?),
            (Kind::Contains, &[list, tested]) => (tested, list.elements()?),
            _ => return Ok(Vec::new()),
        };
        let Some(values) = values else { return Ok(Vec::new()) };
        Ok(Vec::from_iter(self.key(tested.without_exact_cast()?, &values)?))
    }

    /// The key that says that `tested` is one of the `values`, if it is a column that can have one.
    fn key(&self, tested: Node, values: &[OwnedValue]) -> Result<Option<Key>> {
        let Kind::Column(place) = tested.kind()? else { return Ok(None) };
        let ty = tested.ty()?;
        // SAFETY: the callback is running, and each cast gives a new value.
        unsafe {
            let index: u64 = get!(duckdb_v2_table_function_filter_pushdown_get_column_index(self.info, place))?;
            let Some(column) = self.scan.key_column(index as usize) else { return Ok(None) };
            let mut key = Key { column, values: Vec::new() };
            // A value that the column's type cannot hold matches no row.
            for value in values.iter().flat_map(|value| get!(duckdb_v2_value_cast(self.factory, value.0, ty.0))) {
                match with_vector(&own_value(value), constant) {
                    Ok(Argument::Scalar(_, Value::Null)) => {}
                    Ok(Argument::Scalar(_, value)) => key.values.push(value),
                    _ => return Ok(None),
                }
            }
            Ok(Some(key))
        }
    }
}

/// The values of an IN list without its NULLs, if all are constants.
fn constants(listed: &[Node]) -> Result<Option<Vec<OwnedValue>>> {
    let mut values = Vec::new();
    for node in listed {
        let Kind::Constant = node.kind()? else { return Ok(None) };
        values.extend(node.value()?);
    }
    Ok(Some(values))
}
