//! The physical form of a rule: a multiway join whose order is still open.

use std::sync::Arc;

use loadshare_language::ir::{Column, Comparison, CompositeId, Fold, NestedFunction, Origin, RelationId, Value};

use super::condition::Condition;
use super::formula::Formula;
use super::numeric::{Number, Numeric, Variable};

/// An index into a plan's domains: the sets of columns and variables whose words are comparable.
pub(crate) type DomainId = usize;

/// Equal words join, NULL too: where NULL must not join, the body says [`Operation::NotNull`].
#[derive(Clone)]
pub(crate) struct Clause {
    pub head: RelationId,
    pub outputs: Vec<Variable>,
    /// If the head takes an addend for each distinct instantiation: the variables that tell those apart, with `outputs`.
    pub counted: Option<Vec<Variable>>,
    pub body: Body,
    pub variables: Vec<Column>,
    pub domains: Vec<DomainId>,
    pub deletes: bool,
    pub origin: Arc<Origin>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Body {
    pub atoms: Vec<Access>,
    pub operations: Vec<Operation>,
}

/// A read of a relation.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Access {
    pub relation: RelationId,
    /// For each column that is used, its variable. In a positive atom none comes twice.
    pub variables: Vec<Option<Variable>>,
    /// The columns of the version filter, if it was pushed down to this scan.
    pub restricted: Option<Vec<usize>>,
    /// The pushed filters that a host can apply. The body tests them as well.
    pub conditions: Vec<Condition>,
}

/// An operation that writes a variable which is already bound tests it for equality.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Operation {
    /// `index` is the value's place among the plan's constants.
    Constant {
        target: Variable,
        value: Value,
        index: usize,
    },
    NotNull(Variable),
    /// Whether two words are the same is `expected`.
    Same {
        left: Variable,
        right: Variable,
        expected: bool,
    },
    /// An inequality on values that are not numbers.
    Order {
        comparison: Comparison,
        left: Variable,
        right: Variable,
    },
    Test {
        comparison: Comparison,
        kind: Number,
        left: Numeric,
        right: Numeric,
    },
    Compute {
        target: Variable,
        value: Numeric,
    },
    Call {
        target: Variable,
        formula: Formula,
    },
    /// The formula is true.
    Holds(Formula),
    Compose {
        target: Variable,
        composing: Composing,
        arguments: Vec<Variable>,
    },
    Absent(Access),
    /// The fact that this atom of the body found has not been subsumed. It has a variable for every column.
    Alive(Access),
    Range {
        target: Variable,
        kind: Number,
        bounds: Vec<Numeric>,
    },
    /// Binds `target` to each distinct element.
    Elements {
        target: Variable,
        list: Variable,
    },
    Unpack {
        value: Variable,
        composite: CompositeId,
        constructor: usize,
        fields: Vec<Variable>,
    },
    Aggregate(Box<Aggregation>),
    Restrict(Vec<Variable>),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Aggregation {
    pub target: Variable,
    pub function: Fold,
    pub value: Option<Variable>,
    /// The variables of the enclosing body that it depends on, and their twins inside.
    pub outer: Vec<Variable>,
    pub inner: Vec<Variable>,
    /// The variables whose distinct instantiations are folded. Empty if duplicates do not matter.
    pub counted: Vec<Variable>,
    pub body: Body,
    pub when_empty: Option<Value>,
}

impl Aggregation {
    pub fn counts(&self) -> bool {
        !matches!(self.function, Fold::Min | Fold::Max)
    }
}

/// A function on the words of records, ADTs, lists or structs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Composing {
    /// With this constructor, from its fields.
    Construct(usize),
    Format,
    Parse,
    Nested(NestedFunction),
}

impl Clause {
    /// The variables that must reach the end of the body: the head's, and then those that are counted.
    pub fn kept(&self) -> Vec<Variable> {
        self.outputs.iter().chain(self.counted.iter().flatten()).copied().collect()
    }

    /// Whether it is a subsumption that removes the fact which this atom finds.
    pub fn is_victim(&self, atom: &Access) -> bool {
        self.deletes && atom.relation == self.head && atom.variables.iter().flatten().eq(&self.outputs)
    }

    /// Whether it derives only the facts of the running version.
    pub fn is_restricted(&self) -> bool {
        self.body.operations.iter().any(|operation| matches!(operation, Operation::Restrict(_)))
    }
}

impl Access {
    pub fn new(relation: RelationId, variables: Vec<Option<Variable>>) -> Self {
        Access { relation, variables, restricted: None, conditions: Vec::new() }
    }

    /// The used columns and their variables.
    pub fn bindings(&self) -> impl Iterator<Item = (usize, Variable)> + '_ {
        self.variables.iter().enumerate().filter_map(|(column, variable)| Some((column, (*variable)?)))
    }

    pub fn has(&self, variable: Variable) -> bool {
        self.variables.contains(&Some(variable))
    }
}

impl Operation {
    pub fn numerics(&self) -> Vec<&Numeric> {
        match self {
            Operation::Test { left, right, .. } => vec![left, right],
            Operation::Compute { value, .. } => vec![value],
            Operation::Range { bounds, .. } => bounds.iter().collect(),
            _ => Vec::new(),
        }
    }

    pub fn reads(&self) -> Vec<Variable> {
        match self {
            Operation::NotNull(variable)
            | Operation::Unpack { value: variable, .. }
            | Operation::Elements { list: variable, .. } => vec![*variable],
            Operation::Same { left, right, .. } | Operation::Order { left, right, .. } => vec![*left, *right],
            Operation::Compose { arguments: variables, .. } | Operation::Restrict(variables) => variables.clone(),
            Operation::Call { formula, .. } | Operation::Holds(formula) => formula.variables(),
            Operation::Absent(atom) | Operation::Alive(atom) => atom.bindings().map(|(_, variable)| variable).collect(),
            Operation::Aggregate(aggregation) => aggregation.outer.clone(),
            _ => self.numerics().into_iter().flat_map(Numeric::variables).collect(),
        }
    }

    pub fn writes(&self) -> &[Variable] {
        match self {
            Operation::Constant { target, .. }
            | Operation::Compute { target, .. }
            | Operation::Call { target, .. }
            | Operation::Compose { target, .. }
            | Operation::Elements { target, .. }
            | Operation::Range { target, .. } => std::slice::from_ref(target),
            Operation::Aggregate(aggregation) => std::slice::from_ref(&aggregation.target),
            Operation::Unpack { fields, .. } => fields,
            _ => &[],
        }
    }

    /// The variable that an equality can bind, and its value, if `is_bound` holds for all that the value reads.
    pub fn solved(&self, is_bound: impl Fn(Variable) -> bool) -> Option<(Variable, &Numeric)> {
        let Operation::Test { comparison: Comparison::Equal, left, right, .. } = self else { return None };
        [(left, right), (right, left)].into_iter().find_map(|sides| match sides {
            (Numeric::Variable(variable), value)
                if !is_bound(*variable) && value.variables().into_iter().all(&is_bound) =>
            {
                Some((*variable, value))
            }
            _ => None,
        })
    }

    /// Whether each binding needs its own result, however like an earlier one it is.
    pub fn is_volatile(&self) -> bool {
        let mut found = false;
        self.numerics().iter().for_each(|numeric| {
            numeric.walk(&mut |part| found |= matches!(part, Numeric::Autoinc | Numeric::Iteration))
        });
        found
    }
}

impl Body {
    /// Calls `visit` on every atom: positive, negated or inside an aggregate.
    pub fn visit_atoms<'a>(&'a self, visit: &mut impl FnMut(&'a Access)) {
        self.atoms.iter().for_each(&mut *visit);
        for operation in &self.operations {
            match operation {
                Operation::Absent(atom) => visit(atom),
                Operation::Aggregate(aggregation) => aggregation.body.visit_atoms(visit),
                _ => {}
            }
        }
    }
}
