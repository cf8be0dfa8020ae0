//! The inputs under `count`, `sum` and `avg`. A table is read as a set, where GROUP BY would count each equal row.

use super::reviewer::{Reviewer, holding};
use crate::front::syntax::{Atom, Constant, Expr, ExprKind, Formula, Visited};
use crate::ir::{Fold, Source, Value};
use crate::{Place, Warning, WarningCode};

/// An atom that reads a table as a set, under an aggregate that counts its rows.
#[derive(Debug, Clone)]
pub struct FoldedInput {
    /// The name of the input.
    pub input: String,
    /// The position in the table of each of the relation's columns.
    pub columns: Vec<usize>,
    /// The atom reads only the rows that have these values at these positions in the table.
    pub constants: Vec<(usize, Value)>,
    spelling: String,
    function: String,
    is_projected: bool,
    place: Place,
}

impl FoldedInput {
    /// The warning for a table that has a row twice. `row` has the text of each of its values.
    pub fn warning(&self, row: &[String]) -> Warning {
        let FoldedInput { spelling, function, .. } = self;
        let equal = if self.is_projected { "rows that are equal in its declared columns" } else { "equal rows" };
        let message = format!(
            "`{spelling}` has {equal}, such as ({}), and `{function}` folds them once: write `.bag {spelling}` to count each",
            row.join(", ")
        );
        Warning::new(WarningCode::EqualRows, self.place.clone(), &message)
    }
}

impl<'a> Reviewer<'a> {
    pub fn folded_inputs(&self, index: usize) -> Vec<FoldedInput> {
        let clause = self.clause(index);
        let in_head = |argument: &'a Expr| match &argument.kind {
            ExprKind::Call(name) if argument.head_fold()?.counts_instantiations() => {
                Some((name.as_str(), &clause.body))
            }
            _ => None,
        };
        let mut bodies = Vec::from_iter(clause.heads.iter().flat_map(|head| &head.arguments).find_map(in_head));
        clause.walk(&mut |part| {
            if let Visited::Expr(Expr {
                kind: ExprKind::Aggregate(fold @ (Fold::Count | Fold::Sum | Fold::Mean), body),
                ..
            }) = part
            {
                bodies.push((fold.name(), body));
            }
        });
        let mut folded = Vec::new();
        for (function, body) in bodies {
            for literal in holding(body) {
                if let Formula::Atom(atom) = literal {
                    folded.extend(self.folded_input(index, atom, function));
                }
            }
        }
        folded
    }

    fn folded_input(&self, clause: usize, atom: &'a Atom, function: &str) -> Option<FoldedInput> {
        let id = self.relation(clause, atom)?;
        let relation = &self.unit.relations[id];
        // These are sets by their nature.
        let is_changed = relation.is_derived() || relation.eqrel || !relation.choice_domains.is_empty();
        let feed = self.schema.feeds[id].as_ref().filter(|_| relation.bag.is_none() && !is_changed);
        let (Source::Table { name, columns }, types) = feed? else { return None };
        let constant = |(column, argument): (usize, &Expr)| match &argument.kind {
            ExprKind::Constant(constant @ (Constant::Text(_) | Constant::Integer(..) | Constant::Bool(_))) => {
                Some((columns[column], constant.value(&types[column].widest(), &[])?))
            }
            _ => None,
        };
        Some(FoldedInput {
            input: name.clone(),
            columns: columns.clone(),
            constants: self.by_column(id, atom).filter_map(constant).collect(),
            spelling: self.spelling(id),
            function: function.to_owned(),
            is_projected: self.table_widths.get(name.as_str()).is_some_and(|&width| width > columns.len()),
            place: self.sources.place(atom.span)?,
        })
    }
}
