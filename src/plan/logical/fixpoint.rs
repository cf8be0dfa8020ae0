//! The nodes of a stratum and of its rules.

use std::fmt;
use std::sync::Arc;

use datafusion_common::{DFSchema, DFSchemaRef, Result};
use datafusion_expr::{Expr, LogicalPlan, UserDefinedLogicalNodeCore};
use loadshare_language::ir::{Algorithm, Merge, Origin, Program, Relation, RelationId, Rule};
use loadshare_language::parallel::Stratum;

use super::opaque::Opaque;

/// What happens to the facts that are derived for a relation.
#[derive(Debug, Clone)]
pub(crate) struct Head {
    pub merge: Merge,
    /// Whether rules remove some of them.
    pub is_subsumed: bool,
    /// The stratum stops growing once the relation has this many.
    pub size_limit: Option<usize>,
    /// The graph algorithm that takes them.
    pub algorithm: Option<Algorithm>,
}

impl Default for Head {
    fn default() -> Self {
        Head { merge: Merge::Set, is_subsumed: false, size_limit: None, algorithm: None }
    }
}

impl Head {
    /// Whether every derived fact stays.
    pub fn keeps_all(&self) -> bool {
        self.merge.keeps_all() && !self.is_subsumed && self.algorithm.is_none()
    }
}

/// Applies its inputs, a [`Derive`] for each rule, until none derives a new fact.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub(crate) struct Fixpoint {
    pub rules: Vec<LogicalPlan>,
    pub relations: Opaque<Relations>,
}

#[derive(Debug)]
pub(crate) struct Relations {
    pub heads: Vec<(RelationId, Head)>,
    shown: String,
    schema: DFSchemaRef,
}

impl Fixpoint {
    pub(super) fn new(stratum: &Stratum, rules: Vec<LogicalPlan>, program: &Program) -> Self {
        let mut heads = Vec::new();
        let mut shown = Vec::new();
        for &id in &stratum.relations {
            let relation = &program.relations[id];
            let is_subsumed = stratum.rules.iter().any(|rule| rule.deletes && rule.head.relation == id);
            let limit = relation.size_limit.map(|rows| format!(" up to {rows} rows")).unwrap_or_default();
            let algorithm = relation.algorithm;
            let by = algorithm.map(|algorithm| format!(" by {}", algorithm.name())).unwrap_or_default();
            shown.push(format!("{} as {}{by}{limit}", signature(relation), relation.show_merge()));
            heads.push((
                id,
                Head { merge: relation.merge.clone(), is_subsumed, size_limit: relation.size_limit, algorithm },
            ));
        }
        let relations = Relations { heads, shown: shown.join("; "), schema: Arc::new(DFSchema::empty()) };
        Fixpoint { rules, relations: Opaque::new(relations) }
    }
}

fn signature(relation: &Relation) -> String {
    let columns: Vec<_> = relation.columns.iter().map(|column| &column.name[..]).collect();
    format!("{}({})", relation.name, columns.join(", "))
}

impl UserDefinedLogicalNodeCore for Fixpoint {
    fn name(&self) -> &str {
        "Fixpoint"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.rules.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.relations.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Fixpoint: {}", self.relations.shown)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, rules: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Fixpoint { rules, relations: self.relations.clone() })
    }
}

/// Adds the rows of its input to a relation or, for a subsumption, removes them.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub(crate) struct Derive {
    pub input: LogicalPlan,
    pub relation: RelationId,
    pub removes: bool,
    pub origin: Opaque<Origin>,
    shown: String,
}

impl Derive {
    pub(super) fn new(rule: &Rule, input: LogicalPlan, program: &Program) -> Self {
        let relation = rule.head.relation;
        let shown = signature(&program.relations[relation]);
        Derive { input, relation, removes: rule.deletes, origin: Opaque(rule.origin.clone()), shown }
    }
}

impl UserDefinedLogicalNodeCore for Derive {
    fn name(&self) -> &str {
        if self.removes { "Remove" } else { "Derive" }
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.input.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {} at {}", self.name(), self.shown, self.origin.place)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        let input = inputs.swap_remove(0);
        Ok(Derive { input, origin: self.origin.clone(), shown: self.shown.clone(), ..*self })
    }
}
