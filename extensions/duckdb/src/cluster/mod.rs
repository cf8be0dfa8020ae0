//! The C functions through which `loadshare.cluster` reaches [`loadshare::cluster`].
//!
//! They have nothing to do with DuckDB, and are here so that the wheel needs no third copy of the
//! engine. They are private to the Python package of the same version.

mod arguments;
mod fields;
mod session;
mod sqlite;

use std::ffi::{CStr, CString, c_char};
use std::sync::atomic::AtomicBool;

use arrow::array::{Array, RecordBatch, RecordBatchOptions, StructArray};
use arrow::datatypes::Schema;
use arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi};
use loadshare::{Error, Result, catch_panic};
use serde_json::json;
use session::Session;

/// A session, and the text of its last reply.
#[derive(Default)]
pub struct Handle(Session, CString);

#[unsafe(no_mangle)]
pub extern "C" fn loadshare_cluster_open() -> Box<Handle> {
    Box::default()
}

#[unsafe(no_mangle)]
pub extern "C" fn loadshare_cluster_close(handle: Box<Handle>) {
    _ = catch_panic(|| {
        drop(handle);
        Ok(())
    });
}

/// Answers a request in JSON. The reply lives until the next call. It takes the batch in `array` and
/// `schema` if there is one, and leaves the reply's there if that has one. Another thread can set `stop` to end
/// the planning of a task.
///
/// # Safety
///
/// `request` must end in a NUL, and `array` and `schema` must be released or follow Arrow's C data interface.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn loadshare_cluster_call(
    handle: &mut Handle,
    request: *const c_char,
    array: &mut FFI_ArrowArray,
    schema: &mut FFI_ArrowSchema,
    stop: &AtomicBool,
) -> *const c_char {
    let given_array = std::mem::replace(array, FFI_ArrowArray::empty());
    let given_schema = std::mem::replace(schema, FFI_ArrowSchema::empty());
    let reply = catch_panic(|| {
        // SAFETY: the caller's promise.
        let request = unsafe { CStr::from_ptr(request) };
        // SAFETY: the caller's promise.
        let batch = unsafe { import(given_array, &given_schema)? };
        let request = serde_json::from_slice(request.to_bytes()).map_err(|error| Error::Invalid(error.to_string()))?;
        let (reply, batch) = handle.0.answer(&request, batch, stop)?;
        if let Some(batch) = batch {
            *schema = FFI_ArrowSchema::try_from(batch.schema_ref().as_ref())?;
            *array = FFI_ArrowArray::new(&StructArray::from(batch).to_data());
        }
        Ok(json!({ "ok": reply }))
    });
    let reply = reply.unwrap_or_else(|error| json!({ "error": error.to_string() }));
    // JSON escapes every NUL.
    handle.1 = CString::new(reply.to_string()).unwrap_or_default();
    handle.1.as_ptr()
}

/// # Safety
///
/// `array` must be released, or hold what `schema` says.
unsafe fn import(array: FFI_ArrowArray, schema: &FFI_ArrowSchema) -> Result<Option<RecordBatch>> {
    if array.is_released() {
        return Ok(None);
    }
    // SAFETY: the caller's promise.
    let mut data = unsafe { from_ffi(array, schema) }?;
    data.align_buffers();
    let options = RecordBatchOptions::new().with_row_count(Some(data.len()));
    let (fields, columns, _) = StructArray::from(data).into_parts();
    Ok(Some(RecordBatch::try_new_with_options(Schema::new(fields).into(), columns, &options)?))
}
