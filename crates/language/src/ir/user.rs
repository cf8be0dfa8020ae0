//! The functions that a caller supplies.

use std::any::Any;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::Type;

/// What a `.functor` line says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Functor {
    /// Its name, without `@`.
    pub name: String,
    /// The types of its arguments.
    pub parameters: Vec<Type>,
    /// The type of its result.
    pub result: Type,
    /// Whether Soufflé would hand it its tables of symbols and records.
    pub is_stateful: bool,
}

/// The types that a function takes and returns in one call, all of them [widest](Type::widest).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CallTypes {
    /// What each argument is converted to.
    pub parameters: Vec<Type>,
    /// `None` if only a `.functor` line can tell.
    pub result: Option<Type>,
}

/// The code of a function. The checker asks for its types, and the engine knows how to run it.
pub trait Implementation: Any + Send + Sync + fmt::Debug {
    /// Its types for these arguments, or a sentence that says why the call is wrong. Records come as text.
    fn resolve(&self, arguments: &[Type]) -> Result<CallTypes, String>;

    /// Whether it can give NULL for arguments that are not.
    fn makes_null(&self) -> bool;
}

/// A function that is not built in. Its name tells it from any other of its program.
#[derive(Clone)]
pub struct UserFunction {
    /// As the call spells it, without `@`.
    pub name: String,
    /// The declaration, whose types count for more than the implementation's.
    pub declared: Option<Functor>,
    /// Present in every rule of a checked program.
    pub implementation: Option<Arc<dyn Implementation>>,
}

impl fmt::Debug for UserFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "@{}", self.name)
    }
}

impl PartialEq for UserFunction {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for UserFunction {}

impl Hash for UserFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
