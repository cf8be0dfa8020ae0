//! Load sharing without a pivot: the versions need no communication, but their results overlap.

use super::class::{Class, has_distinct_exit, is_weakly_regular};
use super::group::Group;
use super::split::is_scanned;
use crate::ir::{Rule, Variable};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scheme {
    /// A derivation uses one exit rule once, so the exit rules are restricted.
    Linear,
    /// A derivation can keep the head's first variable in every use of the recursive rule, which is restricted.
    WeaklyRegular,
}

impl Scheme {
    /// The scheme for a recursive stratum, or a sentence on why there is none.
    pub fn of(group: &Group) -> Result<Scheme, String> {
        if let Some(why) = group.order_dependence() {
            return Err(format!("its result depends on the order of derivation, as {why}"));
        } else if !group.holds_sets() {
            return Err("a min or max in its head must see the values of every version".to_owned());
        }
        match group.nonlinear_rule() {
            None => Ok(Scheme::Linear),
            Some(_) if is_weakly_regular(group) => Ok(Scheme::WeaklyRegular),
            Some(rule) => {
                let proof = match Class::of(group) {
                    Class::Propagating => "it is propagating, so provably not sharable",
                    _ => "it is neither pivoting, linear nor weakly regular",
                };
                Err(format!("{proof}: {} joins recursive facts from different versions", group.quote(rule)))
            }
        }
    }

    pub fn restricts(self, group: &Group, rule: &Rule) -> bool {
        group.is_exit(rule) == (self == Scheme::Linear)
    }

    pub fn reason(self, group: &Group) -> String {
        let what = match self {
            Scheme::Linear if has_distinct_exit(group) => {
                "It is linear with a distinct exit rule, so the exit rules are split among the versions"
            }
            Scheme::Linear => {
                "It is linear, so the exit rules are split among the versions, but no exit rule is provably distinct \
                 and each version may derive nearly everything"
            }
            Scheme::WeaklyRegular => "It is a weakly regular chain, so the recursive rule is split among the versions",
        };
        format!("{what}. They do not communicate, but their results overlap: work can be repeated up to k times.")
    }
}

/// The variable to restrict where any will do: the first of the head that a scan holds, else any that one holds.
pub(super) fn any_variable(rule: &Rule) -> Option<Variable> {
    let in_head = rule.head.variables().find(|&variable| is_scanned(rule, &[variable]));
    in_head.or_else(|| rule.positive_atoms().flat_map(|atom| atom.variables()).next())
}
