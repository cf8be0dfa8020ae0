//! `datalog_query` and `datalog_from_sql`: SQL whose recursive CTEs run as rules.
//!
//! The translation needs DuckDB's word on columns, types and collations, which an extension gets only by having DuckDB
//! bind a query. So it is started again and again, and each time stops at the first question that has no answer yet.
//! DuckDB takes these steps, on one thread, while it binds the macro:
//!
//! 1. `__datalog_paste` makes the [`Paste`].
//! 2. `__datalog_ask` returns a query for the next question, in which `__datalog_answer` learns the answer.
//! 3. `__datalog_pasted` returns the user's query with calls of `datalog_sql` for the translated CTEs' bodies.

mod answers;
pub mod sql;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, Weak};

use arrow::array::AsArray;
use loadshare::host::{Argument, Arguments};
use loadshare::{Error, Result, Type, Value};
use loadshare_sql::{Purpose, Translation, translate};

use crate::api::function::{Binder, Table, register_scalar, register_table};
use crate::api::handles::Connection;
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::api::write::Target;
use crate::call::arguments::constant;
use crate::call::errors::misused;
use crate::call::state::lock;
use crate::quote::expression;
use answers::Answers;

static PASTES: Mutex<BTreeMap<i64, Weak<Paste>>> = Mutex::new(BTreeMap::new());

thread_local! {
    /// The paste that this thread is binding. A question can read a view over another, so each answer sets it again.
    static BINDING: Cell<i64> = const { Cell::new(0) };
}

/// A query while it is translated. The bind data of `__datalog_paste` owns it.
struct Paste {
    id: i64,
    text: String,
    purpose: Purpose,
    answers: Mutex<Answers>,
}

impl Paste {
    fn find(id: i64) -> Result<Arc<Paste>> {
        lock(&PASTES).get(&id).and_then(Weak::upgrade).ok_or_else(misused)
    }

    /// `None` if it has stopped at a question.
    fn translate(&self, answers: &mut Answers) -> Result<Option<Translation>> {
        let translation = translate(&self.text, answers, self.purpose).ok();
        answers.failure.take().map_or(Ok(translation), Err)
    }
}

impl Drop for Paste {
    fn drop(&mut self) {
        lock(&PASTES).remove(&self.id);
    }
}

impl Table for Arc<Paste> {
    type Shared = ();
    type Local = ();

    fn start(&self, _: &[usize]) {}

    unsafe fn next(&self, _: &(), _: &mut (), _: &[Target]) -> Result<usize> {
        Ok(0)
    }
}

pub fn register(connection: &Connection) -> Result<()> {
    let of = LogicalType::of;
    register_table(connection, "__datalog_paste", &[of(&Type::Bool), of(&Type::Blob)], &[], open)?;
    register_scalar(connection, "__datalog_ask", &[&[of(&Type::Bool)]], &Type::Text, ask)?;
    register_scalar(connection, "__datalog_answer", &[&[of(&Type::Int64), LogicalType::any()]], &Type::Text, answer)?;
    register_scalar(connection, "__datalog_pasted", &[&[LogicalType::any()]], &Type::Text, finish)?;
    let texts = [of(&Type::Text), of(&Type::Text)];
    register_scalar(connection, "datalog_query_sql", &[&texts[..1], &texts], &Type::Text, call_text)
}

fn open(binder: &Binder) -> Result<Arc<Paste>> {
    let purpose = if binder.argument(0).flag().ok_or_else(misused)? { Purpose::Run } else { Purpose::Show };
    let bytes = binder.argument(1).bytes().ok_or_else(|| Error::Invalid("the query is NULL: give its text".into()))?;
    let text = String::from_utf8_lossy(&bytes).into_owned();
    let mut pastes = lock(&PASTES);
    let mut ids = std::iter::repeat_with(|| (RandomState::new().hash_one(()) >> 1) as i64);
    let id = ids.find(|id| !pastes.contains_key(id)).expect("the ids never end");
    let paste = Arc::new(Paste { id, text, purpose, answers: Mutex::default() });
    pastes.insert(id, Arc::downgrade(&paste));
    BINDING.set(id);
    binder.add_column("__datalog_opened", &Type::Bool);
    Ok(paste)
}

/// The argument says whether the query must go on to ask the later questions.
unsafe fn ask(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let paste = Paste::find(BINDING.get())?;
    let mut answers = lock(&paste.answers);
    answers.is_complete = answers.is_complete || paste.translate(&mut answers)?.is_some();
    let query = match answers.question().filter(|_| !answers.is_complete) {
        Some((value, query)) => sql::probe(paste.id, &value, query, constant(arguments[0])?.flag("the last")?),
        None => "SELECT 0".into(),
    };
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, query.as_bytes()) }
}

unsafe fn answer(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let paste = Paste::find(constant(arguments[0])?.count("the query")? as i64)?;
    lock(&paste.answers).learn(arguments[1])?;
    BINDING.set(paste.id);
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, b"k") }
}

unsafe fn finish(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let paste = Paste::find(BINDING.replace(0))?;
    let mut answers = lock(&paste.answers);
    answers.arguments = passed_on(constant(arguments[0])?)?;
    let translation = paste.translate(&mut answers)?.ok_or_else(misused)?;
    let query = match paste.purpose {
        Purpose::Show => sql::verdicts(&translation.verdicts),
        _ => translation.query.unwrap_or_else(|| paste.text.clone()),
    };
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, query.as_bytes()) }
}

/// The arguments for each program, as SQL. They are checked even if no program runs.
fn passed_on(packed: Argument) -> Result<Vec<String>> {
    let Argument::Fields(fields) = packed else { return Err(misused()) };
    // The first field only keeps the struct from being empty, and `datalog_query_sql` packs the others once more.
    let fields = fields.into_iter().skip(1).flat_map(|(name, argument)| match argument {
        Argument::Fields(others) if name == "others" => others,
        argument => vec![(name, argument)],
    });
    let pass = |(name, argument): (String, Argument)| {
        let name = name.to_ascii_lowercase();
        if !sql::OPTIONS.contains(&name.as_str()) {
            return Err(Error::Invalid(format!("unknown argument {name}: choose from {}", sql::OPTIONS.join(", "))));
        }
        let written = format!("{name} => {}", expression(&argument));
        Arguments::default().set(&name, argument).map(|()| written)
    };
    fields.filter(|(_, argument)| !matches!(argument, Argument::Scalar(_, Value::Null))).map(pass).collect()
}

/// `datalog_query_sql`: what `datalog_query` expands to, for the same reason as `datalog_sql`.
unsafe fn call_text(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let columns = arguments.iter().map(|argument| argument.to_arrow()).collect::<Result<Vec<_>>>()?;
    for row in 0..arguments[0].rows {
        let text = |index: usize| columns.get(index)?.as_string::<i32>().iter().nth(row)?;
        // SAFETY: the result is a VARCHAR with a row for each of the arguments'.
        unsafe { target.set_string(row, sql::call(text(0), text(1)).as_bytes())? };
    }
    Ok(())
}
