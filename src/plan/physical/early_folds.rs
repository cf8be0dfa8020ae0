//! Finds the relations that later rules only aggregate, so that their facts need not be stored.
//!
//! `total(b, sum(v)) :- under(_, b, v).` reads `under` twice: for its groups, and for the sum of each. Both are known
//! once every fact has been added to its group, and the facts can be dropped as they come.

use loadshare_language::ir::{Fold, RelationId};

use super::clause::{Access, Aggregation, Body, Clause, DomainId, Operation};
use super::numeric::Variable;
use super::stage::Stage;

/// All that the rules outside a relation's stratum ask of it.
#[derive(Clone)]
pub(crate) struct EarlyFolds {
    /// The columns of a group, ascending. No other is read outside the folds.
    pub keys: Vec<usize>,
    pub folds: Vec<ColumnFold>,
}

/// A fold of all the facts of a group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ColumnFold {
    pub function: Fold,
    /// `None` if facts are only counted.
    pub column: Option<usize>,
    pub result: DomainId,
}

/// An aggregate that is a [`ColumnFold`].
pub(crate) struct PlainFold {
    pub relation: RelationId,
    pub fold: ColumnFold,
    /// By ascending column.
    pub keys: Vec<FoldKey>,
}

#[derive(Clone, Copy)]
pub(crate) struct FoldKey {
    pub column: usize,
    /// Its place among the aggregate's outer variables.
    pub outer: usize,
    /// Whether NULL has a group too.
    pub takes_null: bool,
}

impl PlainFold {
    pub fn of(aggregation: &Aggregation, clause: &Clause) -> Option<Self> {
        let Aggregation { function, value, inner, counted, body, .. } = aggregation;
        let [atom] = &body.atoms[..] else { return None };
        let column_of = |variable| atom.variables.iter().position(|&own| own == Some(variable));
        let is_key_or_value = |variable: &Variable| inner.contains(variable) || *value == Some(*variable);
        let has_filter = (body.operations.iter())
            .any(|operation| !matches!(operation, Operation::NotNull(variable) if is_key_or_value(variable)));
        let counts_each_fact = atom
            .variables
            .iter()
            .all(|own| own.as_ref().is_some_and(|own| is_key_or_value(own) || counted.contains(own)));
        if has_filter || aggregation.counts() && !counts_each_fact {
            return None;
        }
        let key = |(outer, &twin)| {
            let takes_null = !body.operations.contains(&Operation::NotNull(twin));
            Some(FoldKey { column: column_of(twin)?, outer, takes_null })
        };
        let mut keys: Vec<_> = inner.iter().enumerate().map(key).collect::<Option<_>>()?;
        keys.sort_by_key(|key| key.column);
        let column = value.map_or(Some(None), |value| column_of(value).map(Some))?;
        let fold = ColumnFold { function: *function, column, result: clause.domains[aggregation.target] };
        keys.is_sorted_by(|one, next| one.column < next.column).then_some(PlainFold {
            relation: atom.relation,
            fold,
            keys,
        })
    }
}

/// How a relation is read outside its stratum.
#[derive(Default)]
struct Reads {
    folds: Vec<PlainFold>,
    /// The columns of all other atoms.
    columns: Vec<usize>,
    is_needed_whole: bool,
}

/// By relation. The clauses have their domains.
pub(crate) fn find_early_folds(relations: usize, stages: &[Stage]) -> Vec<Option<EarlyFolds>> {
    let mut reads: Vec<Reads> = std::iter::repeat_with(Reads::default).take(relations).collect();
    for stage in stages {
        // Graph algorithms read relations by themselves.
        if stage.graph.is_some() || stage.closed_edges.is_some() || !stage.dependencies.is_empty() {
            stage.visit_finished(&mut |relation| reads[relation].is_needed_whole = true);
        }
        for stratum in &stage.strata {
            for clause in &stratum.clauses {
                note(&clause.body, clause, &stratum.scheduled.relations, &mut reads);
            }
        }
    }
    let mut found = vec![None; relations];
    for stage in stages.iter().filter(|stage| !stage.is_union) {
        stage.relations.iter().for_each(|&relation| found[relation] = reads[relation].as_early_folds());
    }
    found
}

fn note(body: &Body, clause: &Clause, own: &[RelationId], reads: &mut [Reads]) {
    let note_atom = |atom: &Access, reads: &mut [Reads]| {
        if !own.contains(&atom.relation) {
            reads[atom.relation].columns.extend(atom.bindings().map(|(column, _)| column));
        }
    };
    body.atoms.iter().for_each(|atom| note_atom(atom, reads));
    for operation in &body.operations {
        match operation {
            Operation::Absent(atom) => note_atom(atom, reads),
            Operation::Aggregate(aggregation) => match PlainFold::of(aggregation, clause) {
                Some(plain) => reads[plain.relation].folds.push(plain),
                None => note(&aggregation.body, clause, own, reads),
            },
            _ => {}
        }
    }
}

impl Reads {
    fn as_early_folds(&self) -> Option<EarlyFolds> {
        let columns = |plain: &PlainFold| plain.keys.iter().map(|key| key.column).collect::<Vec<_>>();
        let keys = columns(self.folds.first().filter(|_| !self.is_needed_whole)?);
        let mut folds = Vec::new();
        for plain in &self.folds {
            folds.extend((!folds.contains(&plain.fold)).then_some(plain.fold));
        }
        let reads_only_keys = self.columns.iter().all(|column| keys.contains(column));
        (reads_only_keys && self.folds.iter().all(|plain| columns(plain) == keys)).then_some(EarlyFolds { keys, folds })
    }
}
