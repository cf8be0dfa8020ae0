//! Dictionary vectors: a chunk names its values by their places in one large vector, and so copies none.

use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::UInt32Type;
use loadshare::{Reader, Result};

use crate::api::builder::no_memory;
use crate::api::handles::{Owned, has_api_1_5_6};
use crate::api::types::LogicalType;
use crate::api::write::{Target, Writer};
use crate::ffi;

/// The vectors of one execution's dictionaries. A chunk that refers to one keeps its data alive by itself.
#[derive(Default)]
pub struct Dictionaries(Mutex<Vec<Arc<Dictionary>>>);

struct Dictionary {
    values: ArrayRef,
    vector: Owned<ffi::duckdb_vector>,
}

// SAFETY: the vector is only read once it is filled, and DuckDB counts the references to its data atomically.
unsafe impl Send for Dictionary {}
// SAFETY: the same.
unsafe impl Sync for Dictionary {}

/// Lets a reader give dictionary arrays, if this DuckDB lets an extension make such vectors.
pub fn offer(reader: Reader) -> Reader {
    if has_api_1_5_6() { reader.with_dictionaries() } else { reader }
}

impl Dictionaries {
    /// Writes an array of a reader that may have been [offered](offer) dictionaries.
    ///
    /// # Safety
    ///
    /// As for [`Writer::write`].
    pub unsafe fn write(&self, array: &ArrayRef, writer: &Writer, target: Target) -> Result<()> {
        let Some(array) = array.as_dictionary_opt::<UInt32Type>() else {
            // SAFETY: the caller's promise.
            return unsafe { writer.write(array, target) };
        };
        let dictionary = self.of(array.values(), writer)?;
        let keys = array.keys().values();
        // SAFETY: the selection has room for the keys, each of which is a row of the vector. The target takes a
        // share in the data of both.
        unsafe {
            let selection = ffi::duckdb_create_selection_vector(keys.len() as u64);
            ffi::duckdb_selection_vector_get_data_ptr(selection).copy_from_nonoverlapping(keys.as_ptr(), keys.len());
            ffi::duckdb_vector_reference_vector(target.raw(), dictionary.vector.raw);
            ffi::duckdb_slice_vector(target.raw(), selection, keys.len() as u64);
            ffi::duckdb_destroy_selection_vector(selection);
        }
        Ok(())
    }

    fn of(&self, values: &ArrayRef, writer: &Writer) -> Result<Arc<Dictionary>> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = known.iter().find(|dictionary| Arc::ptr_eq(&dictionary.values, values)) {
            return Ok(found.clone());
        }
        // SAFETY: the vector is new, has the writer's type, and has room for all the values.
        let vector = unsafe {
            let raw = ffi::duckdb_create_vector(LogicalType::of(writer.ty()).raw(), values.len() as u64);
            if raw.is_null() {
                return Err(no_memory(values.get_buffer_memory_size()));
            }
            let vector = Owned::new(raw, ffi::duckdb_destroy_vector);
            writer.write(values, Target::new(raw))?;
            vector
        };
        known.push(Arc::new(Dictionary { values: values.clone(), vector }));
        Ok(known[known.len() - 1].clone())
    }
}
