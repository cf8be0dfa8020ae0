//! The C functions through which the Python package lends its functions to the engine.
//!
//! The engine never calls Python. It queues a request, which a thread of the package fetches and answers, and it stops
//! waiting when its run is stopped. So no thread of ours needs the interpreter's lock, or meets its shutdown.

use std::collections::{BTreeMap, VecDeque};
use std::ffi::{CStr, c_char};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use arrow::array::{Array, ArrayRef, StructArray, UInt32Array, make_array, new_null_array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Field, Schema};
use arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi};
use loadshare::{
    CallBatch, CallTypes, Error, ForeignFunction, Functions, Parsed, Type, arrow_type, catch_panic, column_of,
};

use crate::call::state::lock;

/// A key of `inputs` that starts so ends in the token of some functions. Its table keeps them alive.
pub const MARK: &str = "__datalog_functions_";

/// How long a worker waits for an answer before it looks for a stop.
const PATIENCE: Duration = Duration::from_millis(10);

static LEASES: Mutex<BTreeMap<String, Functions>> = Mutex::new(BTreeMap::new());
static REQUESTS: Mutex<VecDeque<(StructArray, Reply)>> = Mutex::new(VecDeque::new());
static HAS_REQUEST: Condvar = Condvar::new();

type Reply = Sender<Result<ArrayRef, String>>;

/// The program with the functions that Python has lent under this token.
pub fn supply(token: &str, program: &Parsed) -> loadshare::Result<Parsed> {
    let gone = "the Python functions of this query are gone: they last as long as the relation that `eval` returned";
    lock(&LEASES).get(token).map(|functions| functions.supply(program)).ok_or_else(|| Error::Invalid(gone.to_owned()))
}

struct PythonFunction {
    token: String,
    name: String,
    /// The numbers of arguments that it takes.
    counts: std::ops::RangeInclusive<usize>,
    /// What the annotations say.
    parameters: Vec<Option<Type>>,
    result: Option<Type>,
}

impl ForeignFunction for PythonFunction {
    fn resolve(&self, arguments: &[Type]) -> Result<CallTypes, String> {
        if !self.counts.contains(&arguments.len()) {
            let (bound, count) = match *self.counts.start() {
                least if least == *self.counts.end() => ("", least),
                least if arguments.len() < least => ("at least ", least),
                _ => ("at most ", *self.counts.end()),
            };
            let plural = if count == 1 { "" } else { "s" };
            return Err(format!("`{}` takes {bound}{count} argument{plural}, not {}", self.name, arguments.len()));
        }
        let parameter =
            |(index, given): (usize, &Type)| match (self.parameters.get(index).and_then(Option::as_ref), given) {
                // One Python type holds all of these.
                (Some(Type::Int64), Type::UInt64 | Type::HugeInt | Type::UHugeInt)
                | (Some(Type::Timestamp { .. }), Type::Timestamp { .. })
                | (None, _) => given.clone(),
                (Some(annotated), _) => annotated.clone(),
            };
        Ok(CallTypes { parameters: arguments.iter().enumerate().map(parameter).collect(), result: self.result.clone() })
    }

    fn call(&self, batch: &CallBatch<'_>) -> Result<ArrayRef, String> {
        // The last column gives the result's type and the function's name.
        let blank = new_null_array(&arrow_type(batch.result), batch.rows);
        let names =
            (0..batch.arguments.len()).map(|index| index.to_string()).chain([format!("{}:{}", self.token, self.name)]);
        let columns = batch.arguments.iter().cloned().chain([blank]);
        let fields = names
            .zip(columns)
            .map(|(name, array)| (Arc::new(Field::new(name, array.data_type().clone(), true)), array));
        let (reply, answer) = channel();
        lock(&REQUESTS).push_back((StructArray::from(fields.collect::<Vec<_>>()), reply));
        HAS_REQUEST.notify_one();
        loop {
            match answer.recv_timeout(PATIENCE) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) if !(batch.is_stopped)() => {}
                Err(_) => return Err("Python gave no answer".to_owned()),
            }
        }
    }
}

/// Adds a function to those of `token`, and returns whether rules can hold its types. `types` has a field for each
/// parameter and then one for the result, all with the function's name. A type that is not known is Arrow's null.
///
/// # Safety
///
/// `token` must end in a NUL, and `types` must follow Arrow's C data interface.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn loadshare_function_define(
    token: *const c_char,
    least: usize,
    most: usize,
    types: &mut FFI_ArrowSchema,
) -> bool {
    // SAFETY: the caller's promise.
    let token = unsafe { CStr::from_ptr(token) }.to_string_lossy().into_owned();
    let Ok(schema) = Schema::try_from(&std::mem::replace(types, FFI_ArrowSchema::empty())) else { return false };
    let known = |field: &Arc<Field>| (*field.data_type() != DataType::Null).then(|| column_of(field).ty);
    let types: Vec<_> = schema.fields().iter().map(known).collect();
    if types.iter().flatten().any(Type::is_unsupported) {
        return false;
    }
    let mut parameters: Vec<_> = types.iter().map(|ty| ty.as_ref().map(Type::widest)).collect();
    let Some((result, field)) = parameters.pop().zip(schema.fields().last()) else { return false };
    let name = field.name().clone();
    let function =
        PythonFunction { token: token.clone(), name: name.clone(), counts: least..=most, parameters, result };
    lock(&LEASES).entry(token).or_default().register_foreign(name, function);
    true
}

/// Forgets the functions of `token`.
///
/// # Safety
///
/// `token` must end in a NUL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn loadshare_functions_release(token: *const c_char) {
    // SAFETY: the caller's promise.
    lock(&LEASES).remove(&*unsafe { CStr::from_ptr(token) }.to_string_lossy());
}

/// Waits for a request, and leaves its batch in `array` and `schema`, which must be released.
#[unsafe(no_mangle)]
pub extern "C" fn loadshare_function_request(array: &mut FFI_ArrowArray, schema: &mut FFI_ArrowSchema) -> Box<Reply> {
    let mut requests = lock(&REQUESTS);
    loop {
        let Some((batch, reply)) = requests.pop_front() else {
            requests = HAS_REQUEST.wait(requests).unwrap_or_else(PoisonError::into_inner);
            continue;
        };
        match FFI_ArrowSchema::try_from(batch.data_type()) {
            Ok(exported) => {
                *schema = exported;
                *array = FFI_ArrowArray::new(&batch.to_data());
                return Box::new(reply);
            }
            Err(error) => _ = reply.send(Err(error.to_string())),
        }
    }
}

/// Answers a request with the `failure` if there is one, and else with the array.
///
/// # Safety
///
/// `failure` must be null or end in a NUL, and `array` and `schema` must be released or follow Arrow's C data interface.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn loadshare_function_answer(
    reply: Box<Reply>,
    array: &mut FFI_ArrowArray,
    schema: &mut FFI_ArrowSchema,
    failure: *const c_char,
) {
    let array = std::mem::replace(array, FFI_ArrowArray::empty());
    let schema = std::mem::replace(schema, FFI_ArrowSchema::empty());
    let outcome = catch_panic(|| {
        if !failure.is_null() {
            // SAFETY: the caller's promise.
            return Err(Error::Evaluation(unsafe { CStr::from_ptr(failure) }.to_string_lossy().into_owned()));
        }
        // SAFETY: the caller's promise.
        let mut data = unsafe { from_ffi(array, &schema) }?;
        data.align_buffers();
        // A copy, since Python's own buffers can be freed only under its lock.
        let rows = UInt32Array::from_iter_values(0..data.len() as u32);
        Ok(take(&make_array(data), &rows, None)?)
    });
    _ = reply.send(outcome.map_err(|error| error.to_string()));
}
