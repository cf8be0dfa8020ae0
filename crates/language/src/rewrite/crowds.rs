//! Joins of tables in which many rows meet many.
//!
//! An aggregate over such a join is best folded one side at a time. But most joins meet one row of either table, and
//! there that costs several times the join. The rules cannot tell the two apart, so the engine is asked to look at the keys.
//! A self-join, or one with a comparison, counts as crowded unless the keys show that it is *sparse*.

use crate::ir::{Atom, Literal, Program, RelationId, Role, Rule, Source, Term};

/// Some columns of an input's table.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct TableKey {
    /// The name of the input.
    pub input: String,
    /// The positions in the table.
    pub columns: Vec<usize>,
}

/// The keys on which two tables are joined, column by column.
pub type KeyJoin = [TableKey; 2];

/// What is known of a program's joins. The default has no crowded one.
#[derive(Clone, Default)]
pub struct Crowds {
    /// For each column of each relation, a column of a table from which it takes its values unchanged.
    sources: Vec<Vec<Option<(String, usize)>>>,
    /// For each relation, columns in which no two of its facts agree, unless those are all that it has.
    keys: Vec<Vec<usize>>,
    /// For each relation, whether each of its facts comes from another row of one table.
    is_excerpt: Vec<bool>,
    crowded: Vec<KeyJoin>,
    sparse: Vec<KeyJoin>,
}

impl Crowds {
    pub fn new(program: &Program, goals: &[RelationId], crowded: &[KeyJoin], sparse: &[KeyJoin]) -> Self {
        let keys = program.relations.iter().map(|relation| relation.key_columns()).collect();
        let mut crowds = Crowds {
            sources: vec![Vec::new(); program.relations.len()],
            keys,
            is_excerpt: program
                .relations
                .iter()
                .map(|relation| matches!(relation.source, Source::Table { .. }))
                .collect(),
            crowded: crowded.to_vec(),
            sparse: sparse.to_vec(),
        };
        for (sources, relation) in crowds.sources.iter_mut().zip(&program.relations) {
            if let Source::Table { name, columns } = &relation.source {
                *sources = columns.iter().map(|&column| Some((name.clone(), column))).collect();
            }
        }
        let by_head = super::edit::rules_by_head(program);
        for stratum in program.strata(goals) {
            let [relation] = stratum[..] else { continue };
            let rules = || by_head[relation].iter().map(|&rule| &program.rules[rule]);
            let purpose = program.relations[relation].purpose.as_ref();
            // A group is one row, however many it has in the table.
            if purpose.is_none_or(|purpose| purpose.role != Role::Groups)
                && rules().all(super::edit::is_exit)
                && let Some(rule) = rules().next()
            {
                crowds.sources[relation] = rule.head.terms.iter().map(|term| crowds.source(rule, term)).collect();
                crowds.is_excerpt[relation] = rules().count() == 1
                    && rule.positive_atoms().count() == 1
                    && rule.positive_atoms().all(|atom| crowds.is_excerpt[atom.relation])
                    && !rule.body.iter().any(|literal| matches!(literal, Literal::Range(..)));
            }
        }
        crowds
    }

    fn source(&self, rule: &Rule, term: &Term) -> Option<(String, usize)> {
        term.variable()?;
        rule.positive_atoms().find_map(|atom| {
            let column = atom.terms.iter().position(|own| own == term)?;
            self.sources[atom.relation].get(column)?.clone()
        })
    }

    /// The join of tables that shows how many rows of two atoms meet. There is none if either meets one at most.
    pub fn join(&self, one: &Atom, other: &Atom) -> Option<KeyJoin> {
        let is_shared = |term: &&Term| term.variable().is_some() && other.terms.contains(term);
        let shared: Vec<&Term> = one.terms.iter().filter(is_shared).collect();
        let key = |atom: &Atom| {
            let is_unique = self.keys.get(atom.relation)?.iter().all(|&column| shared.contains(&&atom.terms[column]));
            let source = |&term: &&Term| {
                let column = atom.terms.iter().position(|own| own == term)?;
                self.sources[atom.relation].get(column)?.as_ref()
            };
            let sources: Vec<&(String, usize)> = shared.iter().map(source).collect::<Option<_>>()?;
            let input = &sources.first()?.0;
            let columns = sources.iter().map(|(name, column)| (name == input).then_some(*column));
            (!is_unique).then_some(TableKey { input: input.clone(), columns: columns.collect::<Option<_>>()? })
        };
        Some([key(one)?, key(other)?])
    }

    /// Whether many rows of one atom are known to meet many of the other.
    pub fn is_crowded(&self, one: &Atom, other: &Atom) -> bool {
        self.is_among(&self.crowded, one, other)
    }

    /// Whether the two atoms are known to have about as many pairs as rows.
    pub fn is_sparse(&self, one: &Atom, other: &Atom) -> bool {
        self.are_excerpts(one, other) && self.is_among(&self.sparse, one, other)
    }

    /// Whether the atoms have no more pairs than their tables have.
    pub fn are_excerpts(&self, one: &Atom, other: &Atom) -> bool {
        [one, other].iter().all(|atom| self.is_excerpt.get(atom.relation) == Some(&true))
    }

    fn is_among(&self, known: &[KeyJoin], one: &Atom, other: &Atom) -> bool {
        let mut joins = [[one, other], [other, one]].into_iter().filter_map(|[one, other]| self.join(one, other));
        !known.is_empty() && joins.any(|join| known.contains(&join))
    }
}
