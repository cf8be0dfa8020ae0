//! `datalog_hash` and `datalog_part`.

use arrow::array::{BinaryArray, Float64Array, Int64Array, StringArray};
use loadshare::hash_values;
use loadshare::host::sqlite::Cell;

use crate::host::{Access, Connection, Function, Reply, Result, invalid};

fn hash(cell: Cell<'_>) -> Result<u64> {
    let hashes = match (cell, cell.as_str()) {
        (_, Some(text)) => hash_values(&StringArray::from_iter_values([text])),
        (Cell::Null, _) => hash_values(&Int64Array::new_null(1)),
        (Cell::Integer(value), _) => hash_values(&Int64Array::from_value(value, 1)),
        (Cell::Real(value), _) => hash_values(&Float64Array::from_value(value, 1)),
        (Cell::Text(bytes) | Cell::Blob(bytes), _) => hash_values(&BinaryArray::from_iter_values([bytes])),
    };
    Ok(hashes?.value(0))
}

/// The hash's 64 bits as a signed integer, the only kind that SQLite has.
pub struct HashFunction;

impl Function for HashFunction {
    const ACCESS: Access = Access::Anywhere;

    fn call(_: Connection, arguments: &[Cell<'_>], reply: &Reply) -> Result<()> {
        reply.set(Cell::Integer(hash(arguments[0])?.cast_signed()));
        Ok(())
    }
}

/// The wrapping sum of some values' hashes modulo a count, which SQLite's arithmetic cannot say.
pub struct PartFunction;

impl Function for PartFunction {
    const ACCESS: Access = Access::Anywhere;

    fn call(_: Connection, arguments: &[Cell<'_>], reply: &Reply) -> Result<()> {
        let [Cell::Integer(count @ 1..), values @ ..] = arguments else {
            return Err(invalid("datalog_part takes a positive number of parts, and then the values"));
        };
        let sum = values.iter().try_fold(0, |sum: u64, &value| hash(value).map(|hash| sum.wrapping_add(hash)))?;
        reply.set(Cell::Integer((sum % count.cast_unsigned()).cast_signed()));
        Ok(())
    }
}
