//! The scalar function `datalog_hash`.

use loadshare::{Result, Type, hash_values};

use crate::api::function::register_scalar;
use crate::api::handles::Connection;
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::api::write::Target;

pub fn register(connection: &Connection) -> Result<()> {
    register_scalar(connection, "datalog_hash", &[&[LogicalType::any()]], &Type::UInt64, hash)
}

unsafe fn hash(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let hashes = hash_values(&arguments[0].to_arrow()?)?;
    // SAFETY: the result is a UBIGINT with a row for each of the argument's.
    unsafe { target.values::<u64>(arguments[0].rows) }.copy_from_slice(hashes.values());
    Ok(())
}
