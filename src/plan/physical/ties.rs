//! Recognises a subsumption that orders one column and carries others, as in `d(y, _, a) <= d(y, _, b) :- b < a`.

use loadshare_language::ir::{Comparison, Expr, Function, Literal, Rule, Term, Type, Variable};
use loadshare_language::parallel::Stratum;

use super::dominance::{Dominance, Ranked};

/// Of the facts that agree on `keys`, all stay that have the best value in `column`. So do all with a NULL there.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ties {
    pub keys: Vec<usize>,
    pub column: usize,
    pub greatest: bool,
    /// Whether the result is the same in any order of derivation, so that the best facts may go first.
    pub is_best_first: bool,
}

impl Ties {
    /// What the dominance of one of the stratum's relations amounts to, if it has this form.
    pub fn of(dominance: &Dominance, stratum: &Stratum) -> Option<Ties> {
        let [Ranked { column, greatest, is_strict: true }] = dominance.ranked[..] else { return None };
        let mut ties = Ties { keys: dominance.keys.clone(), column, greatest, is_best_first: false };
        let mut deriving = stratum.rules.iter().filter(|rule| !rule.deletes);
        ties.is_best_first = stratum.relations.len() == 1 && deriving.all(|rule| ties.is_order_free(rule));
        Some(ties)
    }

    /// Whether all that the rule derives from a beaten fact is beaten too, or is derived from the winner as well.
    fn is_order_free(&self, rule: &Rule) -> bool {
        if rule.order_dependence().is_some() {
            return false;
        }
        // What each variable takes from the columns that differ between a beaten fact and its winner.
        let mut flows = vec![Flow::None; rule.variables.len()];
        let mut reads_carried = false;
        let binders = |variable| rule.body.iter().flat_map(Literal::binds).filter(|&bound| bound == variable).count();
        for atom in rule.positive_atoms().filter(|atom| atom.relation == rule.head.relation) {
            for (column, term) in atom.terms.iter().enumerate().filter(|(column, _)| !self.keys.contains(column)) {
                match *term {
                    Term::Any => {}
                    Term::Variable(variable) if binders(variable) == 1 => {
                        flows[variable] = if column == self.column { Flow::Strict } else { Flow::Other };
                        let is_read = |literal: &Literal| literal.reads().contains(&variable);
                        let is_used = rule.head.terms.contains(term) || rule.body.iter().any(is_read);
                        reads_carried |= column != self.column && is_used;
                    }
                    _ => return false,
                }
            }
        }
        let bindings = || {
            rule.body.iter().filter_map(|literal| match literal {
                Literal::Bind(variable, expr) => Some((*variable, expr)),
                _ => None,
            })
        };
        while let Some((variable, expr)) = bindings().find(|(variable, expr)| flow(expr, &flows) > flows[*variable]) {
            flows[variable] = flow(expr, &flows);
        }
        let of_head = |column: usize| rule.head.terms[column].variable().map_or(Flow::None, |variable| flows[variable]);
        let is_free = |variables: Vec<Variable>| variables.into_iter().all(|variable| flows[variable] == Flow::None);
        let holds_for_winner = |literal: &Literal| match literal {
            Literal::Bind(variable, _) => flows[*variable] == Flow::None || binders(*variable) == 1,
            Literal::Compare(comparison, left, right) if !is_free(literal.reads()) => {
                let is_less = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
                let is_greater = matches!(comparison, Comparison::Greater | Comparison::GreaterOrEqual);
                let (limited, limit) = if is_less != self.greatest { (left, right) } else { (right, left) };
                (is_less || is_greater) && flow(limited, &flows) < Flow::Other && flow(limit, &flows) == Flow::None
            }
            _ => is_free(literal.reads()),
        };
        let mut carried = (0..rule.head.terms.len()).filter(|&column| column != self.column);
        rule.body.iter().all(holds_for_winner)
            && self.keys.iter().all(|&key| of_head(key) == Flow::None)
            && match of_head(self.column) {
                // With several recursive atoms, each that differs must make the result worse.
                Flow::Strict if self.sums_all(rule, &flows) => true,
                Flow::Other => false,
                _ => !reads_carried && carried.all(|column| of_head(column) == Flow::None),
            }
    }

    /// Whether the head's ranked value depends on that of each recursive atom.
    fn sums_all(&self, rule: &Rule, flows: &[Flow]) -> bool {
        let mut sources: Vec<_> = rule.head.terms[self.column].variable().into_iter().collect();
        let mut next = 0;
        while let Some(&variable) = sources.get(next) {
            for literal in
                rule.body.iter().filter(|literal| matches!(literal, Literal::Bind(own, _) if *own == variable))
            {
                let reads = literal.reads().into_iter().filter(|&read| flows[read] != Flow::None);
                sources.extend(reads.filter(|read| !sources.contains(read)).collect::<Vec<_>>());
            }
            next += 1;
        }
        let mut recursive = rule.positive_atoms().filter(|atom| atom.relation == rule.head.relation);
        recursive.all(|atom| atom.terms[self.column].variable().is_some_and(|variable| sources.contains(&variable)))
    }
}

/// How a value depends on the ranked and the carried columns that a rule reads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Flow {
    None,
    /// It rises with the ranked values.
    Strict,
    /// It does not fall when they rise.
    Monotone,
    Other,
}

fn flow(expr: &Expr, flows: &[Flow]) -> Flow {
    let (function, arguments, ty) = match expr {
        Expr::Variable(variable) => return flows[*variable],
        Expr::Constant(..) => return Flow::None,
        Expr::Call(function, arguments, ty) => (function, arguments, ty),
    };
    let of_arguments: Vec<_> = arguments.iter().map(|argument| flow(argument, flows)).collect();
    let most = of_arguments.iter().copied().max().unwrap_or(Flow::None);
    // Unsigned integers and times of day wrap around, and months have different lengths.
    let is_ordered = matches!(ty, Type::Int64 | Type::Float64 | Type::HugeInt | Type::Decimal { .. });
    match (function, &of_arguments[..]) {
        _ if most == Flow::None => most,
        (Function::Add, _) | (Function::Subtract, [_, Flow::None]) if is_ordered => most,
        (Function::Min | Function::Max, _) => most.max(Flow::Monotone),
        _ => Flow::Other,
    }
}
