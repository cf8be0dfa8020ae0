//! The atoms of a rule, and their variables. An equality of two columns becomes one variable, which joins no NULL.

use std::collections::{BTreeMap, HashMap};

use loadshare_language::ir::Type;

use crate::host::{Dialect, Field, Outcome};
use crate::names::{label, unused, word};
use crate::select::{ColumnId, Comparison, Constant, Expr, ItemId, Kind};
use crate::term::{Term, can_share_variable, check_field, is_integer};

/// An atom gives the columns of a wider relation by name, unless it uses them all.
const WIDEST_BY_POSITION: usize = 3;

/// What a FROM item is in the program.
#[derive(Clone)]
pub struct Relation {
    /// Its name, as an atom spells it.
    pub name: String,
    pub fields: Vec<Field>,
}

/// The columns that the atoms of a block must bind.
#[derive(Default)]
pub struct Uses {
    /// Once for each mention.
    pub all: Vec<ColumnId>,
    /// Those that need a variable of their own, since it is NULL where the block has no row.
    pub pinned: Vec<ColumnId>,
}

pub struct Variables<'a> {
    relations: &'a BTreeMap<ItemId, Relation>,
    dialect: Dialect,
    /// The variable or the constant in each column, as of the latest atom of its item.
    terms: HashMap<ColumnId, Term>,
    /// The names that the head would like for the columns that it copies.
    wishes: Vec<(ColumnId, String)>,
    taken: Vec<String>,
}

impl<'a> Variables<'a> {
    pub fn new(relations: &'a BTreeMap<ItemId, Relation>, wishes: Vec<(ColumnId, String)>, dialect: Dialect) -> Self {
        Variables { relations, dialect, terms: HashMap::new(), wishes, taken: Vec::new() }
    }

    pub fn term(&self, column: ColumnId) -> Term {
        self.terms[&column].clone()
    }

    pub fn restore(&mut self, column: ColumnId, term: Term) {
        self.terms.insert(column, term);
    }

    fn field(&self, (item, column): ColumnId) -> &'a Field {
        &self.relations[&item].fields[column]
    }

    /// Writes an atom for each of the items, and returns them with the conditions that they do not express.
    pub fn bind<'e>(
        &mut self,
        items: &[ItemId],
        conditions: &[&'e Expr],
        uses: &Uses,
    ) -> Outcome<(Vec<String>, Vec<&'e Expr>)> {
        self.terms.retain(|(item, _), _| !items.contains(item));
        let mut used = Vec::from_iter(uses.all.iter().copied().filter(|(item, _)| items.contains(item)));
        used.sort_unstable();
        used.dedup();
        used.iter().try_for_each(|&column| check_field(self.field(column)))?;

        let mut equals = HashMap::new();
        let mut rest = Vec::new();
        for &condition in conditions {
            if !self.absorb(condition, items, uses, &mut equals)? {
                rest.push(condition);
            }
        }
        for &column in &used {
            let first = root(&equals, column);
            if !self.terms.contains_key(&first) {
                let name = self.new_name(first, |other| root(&equals, other) == first);
                self.terms.insert(first, Term::new(name, self.field(first)));
            }
            self.terms.insert(column, Term::new(self.terms[&first].text.clone(), self.field(column)));
        }
        Ok((items.iter().map(|&item| self.atom(item)).collect(), rest))
    }

    /// Whether a condition is an equality that the atoms now express. `equals` leads from a column to one that it equals.
    fn absorb(
        &mut self,
        condition: &Expr,
        items: &[ItemId],
        uses: &Uses,
        equals: &mut HashMap<ColumnId, ColumnId>,
    ) -> Outcome<bool> {
        let (Kind::Compare(Comparison::Equal), [left, right]) = (&condition.kind, &condition.arguments[..]) else {
            return Ok(false);
        };
        let is_free = |column: &ColumnId| items.contains(&column.0) && !uses.pinned.contains(column);
        match (&left.kind, &right.kind) {
            (&Kind::Column(one), &Kind::Column(other)) => {
                let is_bound = |column: ColumnId| items.contains(&column.0) || self.terms.contains_key(&column);
                let roots = [root(equals, one), root(equals, other)];
                let can_share = can_share_variable(&self.field(one).ty, &self.field(other).ty);
                if !can_share || roots[0] == roots[1] || !is_bound(one) || !is_bound(other) {
                    return Ok(false);
                }
                let Some(moved) = roots.iter().rposition(is_free) else { return Ok(false) };
                equals.insert(roots[moved], roots[1 - moved]);
                Ok(true)
            }
            (&Kind::Column(column), Kind::Constant(constant)) | (Kind::Constant(constant), &Kind::Column(column)) => {
                let ty = &self.field(column).ty;
                let fits = match constant {
                    Constant::Integer(_) => is_integer(ty),
                    Constant::Text(_) => *ty == Type::Text,
                    _ => false,
                };
                let is_absorbed = fits && is_free(&column) && uses.all.iter().filter(|&&it| it == column).count() == 1;
                if is_absorbed {
                    self.terms.insert(column, Term::of_constant(constant, self.dialect)?);
                }
                Ok(is_absorbed)
            }
            _ => Ok(false),
        }
    }

    /// A name for the variable of a column, and of those that `shares` it.
    fn new_name(&mut self, column: ColumnId, shares: impl Fn(ColumnId) -> bool) -> String {
        let is_taken = |name: &str| self.taken.iter().any(|taken| taken == name);
        let is_wished = |name: &str| self.wishes.iter().any(|(_, wish)| wish == name);
        let name = match self.wishes.iter().find(|(other, wish)| shares(*other) && !is_taken(wish)) {
            Some((_, wish)) => wish.clone(),
            None => unused(&variable(self.field(column)), |name| is_taken(name) || is_wished(name)),
        };
        self.taken.push(name.clone());
        name
    }

    fn atom(&self, item: ItemId) -> String {
        let Relation { name, fields } = &self.relations[&item];
        let texts =
            Vec::from_iter((0..fields.len()).map(|column| self.terms.get(&(item, column)).map(|term| &term.text)));
        let arguments: Vec<_> = if fields.len() <= WIDEST_BY_POSITION || texts.iter().all(Option::is_some) {
            texts.iter().map(|text| text.map_or("_", String::as_str).to_owned()).collect()
        } else if texts.iter().all(Option::is_none) {
            vec![format!("{}: _", label(&fields[0].name))]
        } else {
            let named =
                |(field, text): (&Field, &Option<&String>)| Some(format!("{}: {}", label(&field.name), (*text)?));
            fields.iter().zip(&texts).filter_map(named).collect()
        };
        format!("{name}({})", arguments.join(", "))
    }
}

/// The variable that recalls a column.
pub fn variable(field: &Field) -> String {
    word(&field.name.to_ascii_lowercase(), "value")
}

fn root(equals: &HashMap<ColumnId, ColumnId>, column: ColumnId) -> ColumnId {
    std::iter::successors(Some(column), |column| equals.get(column).copied()).last().unwrap_or(column)
}
