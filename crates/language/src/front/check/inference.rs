//! Infers the column types of undeclared relations: each is the type that all its heads share.

use std::collections::{BTreeSet, HashMap};

use super::body::Lowerer;
use super::checker::Checker;
use super::clauses::by_written_head;
use super::cycles::Strata;
use super::flat::{self, Item, Rule};
use super::lists::list_typing;
use super::typing::{Certainty, Spelling, Typing};
use crate::Code;
use crate::front::source::{Fallible, Fault, fault};
use crate::front::syntax::HeadFold;
use crate::ir::{Column, Fold, RelationId, Type};

/// Far more than the longest chain of ever wider types. Only records that nest themselves go on.
const MOST_CHANGES: usize = 100;

/// A written rule, as its alternatives.
struct Written<'r, 'a> {
    rules: &'r [&'a Rule],
    /// The relations of the stratum that each alternative reads.
    recursive: Vec<Vec<RelationId>>,
    /// The DECIMAL columns that it has given more digits by recursion.
    lengthened: Vec<usize>,
    /// It can fail only because the types that it reads are not final.
    fault: Option<Box<Fault>>,
}

/// What has reached a column. Constants are kept apart, as they adapt to all the rest.
#[derive(Clone)]
struct Inflow {
    firm: Typing,
    constants: Typing,
}

/// The state of one relation while its stratum is typed.
#[derive(Default)]
struct Progress {
    inflows: Vec<Inflow>,
    /// The written rules that read it, and those that derive it.
    readers: Vec<usize>,
    writers: Vec<usize>,
    changes: usize,
}

impl Inflow {
    fn typing(&self) -> Typing {
        self.firm.common(&self.constants).unwrap_or_else(|| self.firm.clone())
    }

    /// A clash is left for lowering to report.
    fn add(&mut self, new: &Typing, is_recursive: bool) {
        if self.typing().common(new).is_none() {
            return;
        }
        let part = if new.is_constant() { &mut self.constants } else { &mut self.firm };
        let Some(mut wider) = part.common(new).or_else(|| Some(new.clone())).filter(|wider| wider != part) else {
            return;
        };
        // Digits that grow in a recursion are not followed one by one.
        if is_recursive && wider.is_constant() && part.is_constant() {
            wider.certainty = Certainty::Constant(Spelling::default());
        }
        let is_new_type = wider.ty != part.ty || part.is_unknown();
        *part = wider;
        // Integer constants come again, as `unsigned` if they fit that.
        let is_column = !new.is_constant() && !new.is_unknown();
        if is_new_type && is_column && self.firm.ty == Type::UInt64 && self.constants.ty == Type::Int64 {
            self.constants = Typing::unknown();
        }
    }
}

impl Checker<'_> {
    /// Types a stratum, given those that it reads.
    pub fn infer(&mut self, stratum: &[RelationId], rules_of: &[Vec<&Rule>], strata: &Strata) -> Fallible<()> {
        let open: Vec<_> = stratum.iter().copied().filter(|&id| self.needs_inference(id)).collect();
        let alternatives = open.iter().flat_map(|&id| by_written_head(&rules_of[id]));
        let mut written: Vec<_> =
            alternatives.filter(|rules| !rules[0].deletes).map(|rules| Written::new(rules, strata)).collect();
        written.sort_by_key(|rule| (!rule.has_exit(), rule.recursive.iter().any(|read| !read.is_empty())));
        self.require_start(stratum, &written)?;

        let mut progress: HashMap<_, _> = open.iter().map(|&id| (id, self.start(id))).collect();
        for (index, rule) in written.iter().enumerate() {
            progress.entry(rule.relation()).or_default().writers.push(index);
            rule.recursive.iter().flatten().for_each(|id| progress.entry(*id).or_default().readers.push(index));
        }
        open.iter().for_each(|id| _ = self.publish(*id, &progress[id].inflows));
        let mut waiting: BTreeSet<_> = (0..written.len()).collect();
        while let Some(index) = waiting.pop_first() {
            let rule = &mut written[index];
            let progress = progress.entry(rule.relation()).or_default();
            self.look_at(rule, &mut progress.inflows);
            let Some(has_new_type) = self.publish(rule.relation(), &progress.inflows) else { continue };
            progress.changes += usize::from(has_new_type);
            // A rule is looked at again when its head changes too, as its constants adapt to that.
            let writers = if has_new_type { &progress.writers[..] } else { &[] };
            self.budget.spend((progress.readers.len() + writers.len()) / 8, rule.rules[0].span)?;
            if progress.changes < MOST_CHANGES + progress.inflows.len() {
                waiting.extend(progress.readers.iter().chain(writers));
            }
        }
        for rule in &written {
            let certainties = &mut self.schema.certainty[rule.relation()];
            for &(column, _) in rule.rules[0].folds.iter().filter(|(_, fold)| *fold == HeadFold::Plain(Fold::Sum)) {
                if certainties[column] != Certainty::Unknown {
                    certainties[column] = Certainty::Firm;
                }
            }
        }
        written.into_iter().find_map(|rule| rule.fault).map_or(Ok(()), Err)
    }

    /// Of a declared relation, only which columns are copies of FLOAT columns is to be found.
    fn needs_inference(&self, id: RelationId) -> bool {
        let has_floats = |columns: &Vec<Column>| columns.iter().any(|column| column.ty == Type::Float64);
        let named = &self.unit.relations[id];
        named
            .declared
            .as_ref()
            .is_none_or(|columns| self.schema.has_single && named.is_derived() && has_floats(columns))
    }

    fn require_start(&self, stratum: &[RelationId], written: &[Written]) -> Fallible<()> {
        let has_start =
            |&id: &RelationId| self.unit.relations[id].declared.is_some() || self.schema.feeds[id].is_some();
        // A count of nothing is a row.
        let has_one_group = |rule: &Written| {
            let folds = &rule.rules[0].folds;
            folds.len() == self.schema.arity(rule.relation())
                && folds.iter().any(|(_, fold)| *fold == HeadFold::Plain(Fold::Count))
        };
        match written.first() {
            Some(first)
                if !first.has_exit() && !stratum.iter().any(has_start) && !written.iter().any(has_one_group) =>
            {
                let name = &self.unit.relations[first.relation()].name.text;
                let message = format!("every rule for `{name}` is recursive, so it can have no rows");
                let help = format!("add a rule to start from, or `.input {name}` to start from its table");
                Err(fault(first.rules[0].head.span, message).code(Code::Rule).help(help))
            }
            _ => Ok(()),
        }
    }

    /// A relation before any of its rules: it has what its table or its parameter gives.
    fn start(&self, id: RelationId) -> Progress {
        let mut inflows = vec![Inflow { firm: Typing::unknown(), constants: Typing::unknown() }; self.schema.arity(id)];
        if self.schema.feeds[id].is_some() {
            inflows
                .iter_mut()
                .enumerate()
                .for_each(|(index, inflow)| inflow.add(&self.schema.typing(id, index), false));
        }
        Progress { inflows, ..Progress::default() }
    }

    /// Adds what a rule gives to the inflows of its head.
    fn look_at(&mut self, rule: &mut Written, inflows: &mut [Inflow]) {
        let results = self.lower_alternatives(rule.rules, head_typings);
        let is_unknown = |inflow: &Inflow| inflow.typing().is_unknown();
        let unknown_before = inflows.iter().filter(|inflow| is_unknown(inflow)).count();
        for is_recursive in [false, true] {
            // The recursive alternatives are better read once the others have given a type.
            if is_recursive && inflows.iter().filter(|inflow| is_unknown(inflow)).count() < unknown_before {
                break;
            }
            let alternatives = results.iter().zip(&rule.recursive).filter(|(_, read)| read.is_empty() != is_recursive);
            for typings in alternatives.filter_map(|(result, _)| result.as_ref().ok()) {
                for (column, (inflow, typing)) in inflows.iter_mut().zip(typings).enumerate() {
                    let before = inflow.typing().ty;
                    inflow.add(typing, is_recursive);
                    let after = inflow.typing().ty;
                    if is_recursive && before != after && matches!(after, Type::Decimal { .. }) {
                        rule.lengthened.push(column);
                    }
                }
            }
        }
        rule.fault = results.into_iter().find_map(Result::err);
        // A product in a recursion has more digits each time, until no DECIMAL holds them.
        for column in rule.lengthened.iter().filter(|_| rule.fault.is_some()) {
            inflows[*column].add(&Typing::firm(Type::Float64), true);
        }
    }

    /// Makes the inflows the relation's columns. If that changes them, says whether it changes a type.
    fn publish(&mut self, id: RelationId, inflows: &[Inflow]) -> Option<bool> {
        let mut change = None;
        for (index, inflow) in inflows.iter().enumerate() {
            let old = self.schema.typing(id, index);
            let mut new = inflow.typing();
            if self.unit.relations[id].declared.is_some() {
                let may_be_single = matches!(new.certainty, Certainty::Unknown | Certainty::Single);
                let is_single = may_be_single && old.ty == Type::Float64;
                new = Typing {
                    ty: old.ty.clone(),
                    certainty: if is_single { Certainty::Single } else { Certainty::Firm },
                };
            }
            if new != old {
                let is_new_type = new.ty != old.ty || old.is_unknown() || old.is_constant() != new.is_constant();
                change = Some(change == Some(true) || is_new_type);
                self.schema.certainty[id][index] = new.certainty;
                if new.ty != old.ty {
                    self.schema.program.relations[id].columns[index].ty = new.ty;
                }
            }
        }
        change
    }
}

impl<'r, 'a> Written<'r, 'a> {
    fn new(rules: &'r [&'a Rule], strata: &Strata) -> Self {
        let recursive_reads = |rule: &&Rule| {
            let mut reads = Vec::new();
            flat::walk(&rule.body, |item, _| {
                if let Item::Atom(atom) = item
                    && strata.stratum_of[atom.relation] == strata.stratum_of[rule.head.relation]
                {
                    reads.push(atom.relation);
                }
            });
            reads
        };
        Written { rules, recursive: rules.iter().map(recursive_reads).collect(), lengthened: Vec::new(), fault: None }
    }

    fn relation(&self) -> RelationId {
        self.rules[0].head.relation
    }

    fn has_exit(&self) -> bool {
        self.recursive.iter().any(Vec::is_empty)
    }
}

fn head_typings(lowerer: &mut Lowerer<'_>) -> Fallible<Vec<Typing>> {
    let arity = lowerer.rule.head.arguments.len();
    let typing = |column| {
        Ok(match lowerer.head_value(column)? {
            (_, Some(HeadFold::Plain(Fold::Count) | HeadFold::CountDistinct)) => Typing::firm(Type::Int64),
            (_, Some(HeadFold::Plain(Fold::Mean))) => Typing::firm(Type::Float64),
            (value, Some(HeadFold::List)) => list_typing(&value.typing),
            (_, Some(HeadFold::StringAgg(_))) => Typing::firm(Type::Text),
            (value, _) => value.typing,
        })
    };
    (0..arity).map(typing).collect()
}
