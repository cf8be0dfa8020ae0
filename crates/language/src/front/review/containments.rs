//! The calls of `contains`, which takes the part first as Soufflé's does, where SQL's takes the whole text first.

use super::reviewer::{Reviewer, Spring};
use crate::front::source::Span;
use crate::front::syntax::{Expr, ExprKind, Visited};
use crate::tuning::SAMPLED_PAIRS;
use crate::{Warning, WarningCode};

/// A call whose arguments may be swapped.
#[derive(Debug, Clone)]
pub struct Containment {
    /// Of the part and of the whole, as the call has them.
    springs: [Spring; 2],
    warning: Warning,
}

impl Containment {
    pub(super) fn reads_input(&self) -> bool {
        self.springs.iter().any(|spring| matches!(spring, Spring::Column(..)))
    }

    /// The warning, if the values bear it out. `sample` gives some texts of an input, at a position in its table.
    ///
    /// A constant is seldom the whole, so it takes values that lie within it to clear such a call. Any other is taken
    /// to be right unless no sampled part lies within a whole, and the parts look like the wholes.
    pub fn judge(&self, sample: &dyn Fn(&str, usize) -> Vec<String>) -> Option<Warning> {
        let [mut parts, mut wholes] = self.springs.each_ref().map(|spring| {
            let texts = match spring {
                Spring::Text(text) => vec![text.clone()],
                Spring::Texts(texts) => texts.clone(),
                Spring::Column(input, column, _) => sample(input, *column),
                Spring::Piece | Spring::Other | Spring::Unknown => Vec::new(),
            };
            Vec::from_iter(texts.iter().filter(|text| !text.is_empty()).map(|text| text.to_lowercase()))
        });
        if parts.len() * wholes.len() > SAMPLED_PAIRS {
            [&mut parts, &mut wholes].into_iter().for_each(|texts| texts.truncate(SAMPLED_PAIRS.isqrt()));
        }
        let within = |inner: &[String], outer: &[String]| {
            let pairs = inner.iter().flat_map(|inner| outer.iter().map(move |outer| (inner, outer)));
            pairs.filter(|(inner, outer)| inner.len() < outer.len() && outer.contains(inner.as_str())).count()
        };
        let as_written = within(&parts, &wholes);
        let swapped = within(&wholes, &parts);
        let is_swapped = match (&self.springs[1], parts.iter().map(String::len).min()) {
            (Spring::Text(_), _) => as_written <= swapped,
            (_, Some(shortest)) if as_written == 0 && !wholes.is_empty() => {
                let mean = |texts: &[String]| texts.iter().map(String::len).sum::<usize>() / texts.len();
                swapped > 0 && mean(&parts) > mean(&wholes) || wholes.iter().all(|whole| whole.len() < shortest)
            }
            _ => false,
        };
        is_swapped.then(|| self.warning.clone())
    }
}

impl Reviewer<'_> {
    pub fn containments(&self, clause: usize) -> Vec<Containment> {
        let mut found = Vec::new();
        self.clause(clause).walk(&mut |part| {
            let (name, arguments, span) = match part {
                Visited::Atom(atom) if atom.name.text == "contains" && self.relation(clause, atom).is_none() => {
                    (&atom.name.text, &atom.arguments, atom.span)
                }
                Visited::Expr(Expr { kind: ExprKind::Call(name), arguments, span }) => (name, arguments, *span),
                _ => return,
            };
            if let [part, whole] = &arguments[..]
                && name.eq_ignore_ascii_case("contains")
                && !self.unit.is_users(name)
            {
                found.extend(self.containment(clause, [part, whole], span));
            }
        });
        found
    }

    fn containment(&self, clause: usize, arguments: [&Expr; 2], span: Span) -> Option<Containment> {
        let springs = arguments.map(|argument| self.spring(clause, argument));
        let is_in_doubt = match &springs {
            [Spring::Text(_) | Spring::Piece, _] => false,
            [_, Spring::Text(_)] => true,
            both => both.iter().all(|spring| matches!(spring, Spring::Texts(_) | Spring::Column(..))),
        };
        if !is_in_doubt {
            return None;
        }
        let [part, whole] = arguments.map(|argument| self.sources.excerpt(argument.span));
        let message = format!(
            "`contains` takes the part first, so this looks for `{part}` in `{whole}`: write `contains({whole}, {part})` \
             for SQL's meaning, or `strpos({whole}, {part}) > 0` to keep this one"
        );
        Some(Containment { springs, warning: self.warning(WarningCode::SwappedContains, span, &message)? })
    }
}
