//! Rules, literals and expressions.

use std::sync::Arc;

use super::{Column, CompositeId, NestedFunction, Origin, RelationId, Type, UserFunction, Value};

/// An index into [`Rule::variables`].
pub type Variable = usize;

/// A conjunctive rule. The order of the body has no meaning, but some order binds every variable
/// before it is read.
///
/// A variable is *bound* by a positive atom, `Bind`, `Range`, `Unpack` or an aggregate's result.
/// One that is bound in several places is joined, and is then never NULL.
///
/// An expression that fails (overflow, division by zero) fails the run only if the literals that
/// do not depend on its value hold, so any literal can guard it.
#[derive(Debug, Clone)]
pub struct Rule {
    /// Has no [`Term::Any`].
    pub head: Atom,
    /// The literals that must all hold.
    pub body: Vec<Literal>,
    /// Names (not always unique) and types. Each type is its own [`Type::widest`], and is the
    /// widest type of every column and operand where the variable stands. Entries may be unused.
    pub variables: Vec<Column>,
    /// Subsumption: the head's fact is removed, and never derived again. The body holds both the
    /// dominated and the dominating atom, and a test that they differ.
    pub deletes: bool,
    /// The written rule that it comes from, or what made it.
    pub origin: Arc<Origin>,
}

/// A relation with a term for each column.
#[derive(Debug, Clone, PartialEq)]
pub struct Atom {
    /// The relation that is read or derived.
    pub relation: RelationId,
    /// One for each column.
    pub terms: Vec<Term>,
}

/// An argument of an atom.
#[derive(Debug, Clone, PartialEq)]
pub enum Term {
    /// A variable of the rule.
    Variable(Variable),
    /// Of the column's type. In a body, NULL matches nothing.
    Constant(Value),
    /// The wildcard `_`.
    Any,
}

/// One condition of a rule's body.
#[derive(Debug, Clone, PartialEq)]
pub enum Literal {
    /// Holds for each fact that matches.
    Atom(Atom),
    /// NOT EXISTS. Its variables are bound elsewhere.
    Negation(Atom),
    /// Both sides have one type, and their variables are bound elsewhere.
    Compare(Comparison, Expr, Expr),
    /// The only place that binds the variable. It carries NULL.
    Bind(Variable, Expr),
    /// Soufflé's `range`, over `Int64`, `UInt64` or `Float64`: the start, the end and perhaps a step.
    /// With a list as its only operand it is `in`, and gives each distinct element, NULL too.
    Range(Variable, Vec<Expr>),
    /// Holds if `value`, which is bound elsewhere, was made by the constructor from these fields.
    Unpack {
        /// The record or branch to take apart.
        value: Variable,
        /// Its type.
        composite: CompositeId,
        /// An index into the type's constructors.
        constructor: usize,
        /// One for each of the constructor's fields.
        fields: Vec<Term>,
    },
    /// Binds a variable to the fold of a nested body.
    Aggregate(Aggregate),
    /// `hash(variables) % k = i` for the running version. The hash ignores the variables' order.
    /// Only [`crate::parallel`] adds it.
    Restrict(Vec<Variable>),
}

/// A test of two values. All but the last two fail if one is NULL.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// `=`.
    Equal,
    /// `!=`.
    NotEqual,
    /// `<`.
    Less,
    /// `<=`.
    LessOrEqual,
    /// `>`.
    Greater,
    /// `>=`.
    GreaterOrEqual,
    /// IS NOT DISTINCT FROM. `x is null` is this with a NULL constant.
    Same,
    /// IS DISTINCT FROM.
    Distinct,
}

impl Comparison {
    /// The comparison that says the same with its sides swapped.
    pub fn mirrored(self) -> Comparison {
        match self {
            Comparison::Less => Comparison::Greater,
            Comparison::LessOrEqual => Comparison::GreaterOrEqual,
            Comparison::Greater => Comparison::Less,
            Comparison::GreaterOrEqual => Comparison::LessOrEqual,
            Comparison::Equal | Comparison::NotEqual | Comparison::Same | Comparison::Distinct => self,
        }
    }
}

/// Folds `value` over the distinct instantiations of the body's own variables, skipping NULL.
///
/// Columns under [`Term::Any`] do not tell instantiations apart, so the checker gives them
/// variables under `Count`, `Sum` and `Mean`. The body reads only lower strata.
#[derive(Debug, Clone, PartialEq)]
pub struct Aggregate {
    /// The variable that it binds.
    pub result: Variable,
    /// How it folds.
    pub function: Fold,
    /// Absent only for a `Count` of all instantiations. For `Sum` and `Mean`: `Int64`, `UInt64`, `Float64`,
    /// `HugeInt` or `Decimal`. `Count` returns `Int64`, `Mean` returns `Float64`, and the others return its type,
    /// but that a `Sum` of 64-bit integers may return `HugeInt`.
    pub value: Option<Variable>,
    /// The variables that are bound outside and used in the body or as the value. The other
    /// variables of the body occur nowhere outside it.
    pub outer: Vec<Variable>,
    /// The conjunction whose instantiations are folded.
    pub body: Vec<Literal>,
    /// The result when there is nothing to fold. Without one, the literal does not hold.
    pub when_empty: Option<Value>,
}

/// The function of an aggregate.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fold {
    /// The number of values.
    Count,
    /// Their sum.
    Sum,
    /// Their average.
    Mean,
    /// The least.
    Min,
    /// The greatest.
    Max,
}

/// Every type in an expression is its own [`Type::widest`], and every conversion is a `Cast`.
#[derive(Debug, Clone, PartialEq)]
pub enum Expr {
    /// The value of a variable.
    Variable(Variable),
    /// A value and its type.
    Constant(Value, Type),
    /// A function, its arguments and its result's type.
    Call(Function, Vec<Expr>, Type),
}

/// A NULL argument gives NULL, but for `Construct`, `Nested`, `Part`, `User` and `Sql` functions such as `coalesce`.
///
/// On `Int64`, `UInt64` and `Float64`, an operator's operands and result have one type. The first six
/// also take decimals, huge integers, dates, timestamps and intervals, as SQL does.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Function {
    /// `a + b`.
    Add,
    /// `a - b`.
    Subtract,
    /// `a * b`.
    Multiply,
    /// `a / b`.
    Divide,
    /// `a % b`.
    Remainder,
    /// `-a`.
    Negate,
    /// `a ^ b`.
    Power,
    /// `a band b`.
    BitAnd,
    /// `a bor b`.
    BitOr,
    /// `a bxor b`.
    BitXor,
    /// `bnot a`.
    BitNot,
    /// `a bshl b`.
    ShiftLeft,
    /// `a bshr b`.
    ShiftRight,
    /// `a bshru b`.
    ShiftRightUnsigned,
    /// `a land b`.
    LogicalAnd,
    /// `a lor b`.
    LogicalOr,
    /// `a lxor b`.
    LogicalXor,
    /// `lnot a`.
    LogicalNot,
    /// The lesser of two values of any one ordered type.
    Min,
    /// The greater of two such values.
    Max,
    /// To the result's type. It covers `to_number`, `to_string` and the like, and text to and from
    /// composites. A composite as a `Blob` is the key that it shares with those that equal it.
    Cast,
    /// The `Int64`, `UInt64` or `Float64` that has the bits of another of these.
    Bits,
    /// Any number of texts.
    Cat,
    /// `strlen(text)`.
    Strlen,
    /// `substr(text, start, length)`.
    Substr,
    /// `contains(part, whole)`, giving `Bool`.
    Contains,
    /// `match(pattern, whole)`, giving `Bool`.
    Match,
    /// `ord(value)`: the number that stands for a value in this run.
    Ord,
    /// `autoinc()`: another number at each call.
    Autoinc,
    /// `recursive_iteration_cnt()`, giving `UInt64`.
    Iteration,
    /// The constructor with this index, of the result's composite type.
    Construct(usize),
    /// A function on a LIST or a STRUCT.
    Nested(NestedFunction),
    /// Which of `k` parts the arguments fall in, as `Int64`: the wrapping sum of their
    /// `datalog_hash`es, modulo `k`.
    Part(u64),
    /// One of DataFusion's scalar functions.
    Sql(String),
    /// One that the caller supplies.
    User(Arc<UserFunction>),
}

/// The names of the [`Function::Sql`]s that the checker adds, which no program can write.
impl Function {
    /// A float, rounded as a FLOAT column would hold it.
    pub const NEAREST_SINGLE: &str = "@nearest_single";
    /// A float as the shortest text that reads back as it.
    pub const EXACT_TEXT: &str = "@exact_text";
    /// The nanoseconds by which an interval compares, as `HugeInt`.
    pub const INTERVAL_LENGTH: &str = "@length";
    /// `a ^ b` on `Int64`, modulo two to the 64.
    pub const WRAPPING_POWER: &str = "@wrapping_power";
    /// As [`Function::Bits`], to or from a float of 32 bits.
    pub const SINGLE_BITS: &str = "@single_bits";
}

impl Expr {
    /// Its type, given the rule's variables.
    pub fn ty<'a>(&'a self, variables: &'a [Column]) -> &'a Type {
        match self {
            Expr::Variable(variable) => &variables[*variable].ty,
            Expr::Constant(_, ty) | Expr::Call(_, _, ty) => ty,
        }
    }

    /// Calls `visit` on this expression and all below it.
    pub fn walk(&self, visit: &mut impl FnMut(&Expr)) {
        visit(self);
        if let Expr::Call(_, arguments, _) = self {
            arguments.iter().for_each(|argument| argument.walk(visit));
        }
    }

    /// The variables it reads, with repeats.
    pub fn variables(&self) -> Vec<Variable> {
        let mut found = Vec::new();
        self.walk(&mut |expr| {
            if let Expr::Variable(variable) = expr {
                found.push(*variable);
            }
        });
        found
    }
}

impl Term {
    /// The variable, if it is one.
    pub fn variable(&self) -> Option<Variable> {
        match self {
            Term::Variable(variable) => Some(*variable),
            _ => None,
        }
    }
}

impl Atom {
    /// Its variables, with repeats.
    pub fn variables(&self) -> impl Iterator<Item = Variable> + '_ {
        self.terms.iter().filter_map(Term::variable)
    }
}

impl Literal {
    /// The variables that must be bound before it, with repeats.
    pub fn reads(&self) -> Vec<Variable> {
        match self {
            Literal::Atom(_) => Vec::new(),
            Literal::Negation(atom) => atom.variables().collect(),
            Literal::Compare(_, left, right) => [left.variables(), right.variables()].concat(),
            Literal::Bind(_, expr) => expr.variables(),
            Literal::Range(_, bounds) => bounds.iter().flat_map(Expr::variables).collect(),
            Literal::Unpack { value, .. } => vec![*value],
            Literal::Aggregate(aggregate) => aggregate.outer.clone(),
            Literal::Restrict(variables) => variables.clone(),
        }
    }

    /// The variables it binds, with repeats.
    pub fn binds(&self) -> Vec<Variable> {
        match self {
            Literal::Atom(atom) => atom.variables().collect(),
            Literal::Bind(variable, _) | Literal::Range(variable, _) => vec![*variable],
            Literal::Unpack { fields, .. } => fields.iter().filter_map(Term::variable).collect(),
            Literal::Aggregate(aggregate) => vec![aggregate.result],
            Literal::Negation(_) | Literal::Compare(..) | Literal::Restrict(_) => Vec::new(),
        }
    }

    /// Calls `visit` on each variable that it reads or binds.
    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Literal::Atom(atom) | Literal::Negation(atom) => atom.variables().for_each(visit),
            _ => self.reads().into_iter().chain(self.binds()).for_each(visit),
        }
    }

    /// Calls `visit` on this literal and on those inside aggregates.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Literal)) {
        visit(self);
        if let Literal::Aggregate(aggregate) = self {
            aggregate.body.iter().for_each(|literal| literal.walk(visit));
        }
    }
}

impl Rule {
    /// The positive atoms outside aggregates.
    pub fn positive_atoms(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None })
    }

    /// Every atom of the body: positive, negated or inside an aggregate.
    pub fn atoms(&self) -> Vec<&Atom> {
        let mut found = Vec::new();
        for literal in &self.body {
            literal.walk(&mut |literal| {
                if let Literal::Atom(atom) | Literal::Negation(atom) = literal {
                    found.push(atom);
                }
            });
        }
        found
    }

    /// Whether some expression in the body calls a function that `test` accepts.
    pub fn calls(&self, test: impl Fn(&Function) -> bool) -> bool {
        let mut found = false;
        self.each_call(&mut |function| found |= test(function));
        found
    }

    /// Calls `visit` on the function of each call in the body.
    pub(crate) fn each_call(&self, visit: &mut impl FnMut(&Function)) {
        let mut look = |expr: &Expr| {
            expr.walk(&mut |expr| {
                if let Expr::Call(function, ..) = expr {
                    visit(function);
                }
            });
        };
        for literal in &self.body {
            literal.walk(&mut |literal| match literal {
                Literal::Compare(_, left, right) => [left, right].into_iter().for_each(&mut look),
                Literal::Bind(_, expr) => look(expr),
                Literal::Range(_, bounds) => bounds.iter().for_each(&mut look),
                _ => {}
            });
        }
    }
}
