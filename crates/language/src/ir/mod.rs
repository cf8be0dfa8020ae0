//! The checked program: typed, safe, stratifiable and free of syntactic sugar.

mod algorithm;
mod change;
mod conditions;
mod describe;
mod id;
mod mean;
mod merge;
mod nested;
mod order;
mod origin;
mod print;
mod program;
mod role;
mod rule;
mod strata;
mod totals;
mod types;
mod user;
mod value;

pub use algorithm::*;
pub(crate) use change::{change_atoms, change_body_variables, change_variables, walk_mut};
pub use id::*;
pub(crate) use mean::{mean_sum, quotient, wide_sum};
pub use merge::*;
pub use nested::*;
pub use origin::*;
pub use program::*;
pub use role::*;
pub use rule::*;
pub use strata::*;
pub use totals::*;
pub use types::*;
pub use user::*;
pub use value::*;
