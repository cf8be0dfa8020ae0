//! The checked program: typed, safe, stratifiable and free of syntactic sugar.

mod print;
mod program;
mod rule;
mod strata;
mod types;
mod value;

pub use program::*;
pub use rule::*;
pub use strata::*;
pub use types::*;
pub use value::*;
