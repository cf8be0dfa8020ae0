//! The errors that only this host can word.

use loadshare::Error;

/// The user's SQL calls an internal function.
pub fn misused() -> Error {
    Error::Invalid("the __datalog functions are internal: call datalog_eval".into())
}

/// DuckDB gathers an input once for each row of an outer query, or starts the scan before it has.
pub fn depends_on_outer_row() -> Error {
    Error::Invalid(
        "an input depends on the outer query's row or is read again for each, but a program runs once for the whole \
         query: put the questions in a table and join it in the rules, as in `?- trip(a, b), distance(a, b, c).`, \
         which computes only what they need. Then join the result to the outer query"
            .into(),
    )
}

/// Names the setting behind the `spill_limit`, where that may be why a run failed.
pub fn with_spill_setting(error: Error, spill_limit: Option<usize>) -> Error {
    match (error, spill_limit) {
        (error @ Error::Memory(_), Some(0)) => {
            Error::Memory(format!("{error}\nnote: nothing can spill, since max_temp_directory_size is 0"))
        }
        (Error::Io(text), Some(_)) => {
            Error::Io(format!("{text}\nnote: max_temp_directory_size is the limit on temporary files"))
        }
        (error, _) => error,
    }
}
