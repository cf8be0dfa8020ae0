//! Why a fact holds, or why it does not.
//!
//! The language crate derives programs whose outputs are the steps of a proof, or the attempts at one. `search`
//! runs those, `cells` writes their values as constants, `tree` and `failures` put the nodes in order, and `print`
//! draws them.

mod cells;
mod failures;
mod loader;
mod print;
mod proof;
mod search;
mod tree;

pub use loader::ProofLoader;
pub use loadshare_language::why::layout::Kind as NodeKind;
pub use proof::{Proof, ProofNode, why_columns};
pub use search::ProofSearch;
