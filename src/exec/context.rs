//! What all the workers of a run share.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::control::Control;
use crate::plan::Plan;
use crate::values::Values;

/// A run whose inputs have been encoded.
pub(crate) struct Context {
    pub plan: Arc<Plan>,
    pub control: Arc<Control>,
    pub values: Arc<Values>,
    /// The next number of `autoinc()`.
    pub autoinc: AtomicU64,
}
