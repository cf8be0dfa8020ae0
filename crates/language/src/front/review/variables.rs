//! The variables that occur once in their rule. Such a word was often meant as a constant, or as another variable.

use std::collections::{BTreeMap, HashSet};

use super::reviewer::{Reviewer, Spring, all_holding, holding};
use crate::front::check::souffle_projects;
use crate::front::source::nearest;
use crate::front::syntax::{Atom, Expr, ExprKind, Formula, SqlForm, Visited};
use crate::front::wording::quote_text;
use crate::ir::{Comparison, Fold, Type};
use crate::{Warning, WarningCode};

impl Reviewer<'_> {
    pub fn lone_variables(&self, index: usize) -> Vec<Warning> {
        let mut uses: BTreeMap<&str, Vec<&Expr>> = BTreeMap::new();
        self.clause(index).walk(&mut |part| {
            if let Visited::Expr(expr @ Expr { kind: ExprKind::Variable(name), .. }) = part {
                uses.entry(name).or_default().push(expr);
            }
        });
        // Doop's variables start with `?`.
        let is_marked = |name: &str| name.trim_start_matches('?').starts_with('_');
        let mut lone: Vec<_> = uses
            .iter()
            .filter(|(name, all)| all.len() == 1 && !is_marked(name))
            .map(|(name, all)| (*name, all[0]))
            .collect();
        if lone.is_empty() {
            return Vec::new();
        }
        let needed = self.needing_names(index);
        lone.retain(|(name, _)| !needed.contains(name));

        let atoms = self.clause(index).atoms_read();
        let atom_with = |variable: &Expr| {
            atoms.iter().position(|atom| atom.arguments.iter().any(|argument| std::ptr::eq(argument, variable)))
        };
        let warning = |&(name, variable): &(&str, &Expr)| {
            let mut ways = Vec::new();
            let partner = match lone[..] {
                [one, other] if atom_with(one.1).zip(atom_with(other.1)).is_some_and(|(one, other)| one != other) => {
                    Some(if one.0 == name { other.0 } else { one.0 })
                }
                _ => None,
            };
            let near = nearest(name, uses.keys().copied().filter(|other| !is_marked(other)));
            ways.extend(near.map(|other| format!("`{other}` if you mean that variable")));
            ways.extend(self.as_constant(index, name, variable));
            ways.extend(partner.filter(|_| near.is_none()).map(|other| format!("`{other}` if the two are to join")));
            let unnamed = if atom_with(variable).is_some() { "_".to_owned() } else { format!("_{name}") };
            ways.push(format!("{}`{unnamed}` if any value will do", if ways.is_empty() { "" } else { "or " }));
            let message = format!(
                "`{name}` is a variable that occurs only once, so it matches anything: write {}",
                ways.join(", ")
            );
            self.warning(WarningCode::LoneVariable, variable.span, &message)
        };
        lone.iter().filter_map(warning).collect()
    }

    /// How to write the variable's name as a constant, if one could stand in its place.
    fn as_constant(&self, clause: usize, name: &str, variable: &Expr) -> Option<String> {
        let text = match (name.to_ascii_lowercase().as_str(), self.spring(clause, variable)) {
            (truth @ ("true" | "false"), Spring::Other | Spring::Unknown) => {
                return Some(format!("`{truth}` if you mean that value"));
            }
            ("null" | "none", Spring::Other) => return Some("a test with `is null` if you mean NULL".to_owned()),
            (_, Spring::Column(_, _, Type::Enum(members))) => {
                members.iter().find(|member| member.eq_ignore_ascii_case(name))?.clone()
            }
            (_, Spring::Other) => return None,
            // That is how variables are named, and few constants.
            (lower, _) if lower == name && name.len() == 1 || name.starts_with('?') => return None,
            _ => name.to_owned(),
        };
        Some(format!("`{}` if you mean that text", quote_text(&text)))
    }

    /// The variables of a clause that serve a purpose even if they occur once.
    fn needing_names(&self, index: usize) -> HashSet<&str> {
        let clause = self.clause(index);
        // The callers of an inline relation bind its head.
        let is_inline = |head: &&Atom| self.relation(index, head).is_some_and(|id| self.unit.relations[id].inline);
        let mut places: Vec<_> = clause.heads.iter().filter(is_inline).flat_map(|head| &head.arguments).collect();
        let mut counts = clause
            .heads
            .iter()
            .flat_map(|head| &head.arguments)
            .filter_map(|argument| argument.head_fold())
            .any(|fold| fold.counts_instantiations());
        let is_as_in_souffle = |atom: &Atom| {
            atom.labels.is_empty()
                && self.relation(index, atom).is_some_and(|id| self.unit.relations[id].declared.is_some())
        };
        clause.walk(&mut |part| {
            if let Visited::Expr(Expr {
                kind: ExprKind::Aggregate(Fold::Count | Fold::Sum | Fold::Mean, body), ..
            }) = part
            {
                counts = true;
                // There a `_` would not tell instantiations apart.
                for literal in holding(body).into_iter().filter(|_| souffle_projects(body)) {
                    if let Formula::Atom(atom) = literal
                        && is_as_in_souffle(atom)
                    {
                        places.extend(&atom.arguments);
                    }
                }
            }
        });
        // Each value of a range or a list is counted.
        let is_range = |side: &Expr| matches!(&side.kind, ExprKind::Call(name) if name == "range");
        for literal in all_holding(clause).into_iter().filter(|_| counts) {
            match literal {
                Formula::Compare(Comparison::Equal, sides) if sides.iter().any(is_range) => places.extend(&sides[..]),
                Formula::Test(Expr { kind: ExprKind::Sql(SqlForm::Member), arguments, .. }) => {
                    places.push(&arguments[0])
                }
                _ => {}
            }
        }
        let mut names = HashSet::new();
        for place in places {
            place.walk(&mut |part| {
                if let Visited::Expr(Expr { kind: ExprKind::Variable(name), .. }) = part {
                    names.insert(name.as_str());
                }
            });
        }
        names
    }
}
