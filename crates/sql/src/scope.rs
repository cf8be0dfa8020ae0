//! The FROM items that are in sight, and which of them a name or a piece of SQL reads.

use std::collections::BTreeSet;

use sqlparser::ast::{self, SetExpr, TableFactor};
use sqlparser::tokenizer::Token;

use crate::catalog::Catalog;
use crate::host::{Outcome, stays, unless_it_stays};
use crate::select::{ColumnId, Item, ItemId, Source};
use crate::syntax::{listed, parse, shortened};
use crate::tokens::{Sql, same_name};

/// Columns that a table has beside those of `SELECT *`.
const HIDDEN_COLUMNS: [&str; 3] = ["rowid", "oid", "_rowid_"];

pub struct Scope<'a, 'b> {
    pub catalog: &'a mut Catalog<'b>,
    /// The name and the columns of the CTE, if the SELECT is part of its recursion.
    pub itself: Option<(&'a str, &'a [String])>,
    /// The names that the select list gives. Other clauses can use them too.
    pub output_names: Vec<String>,
    pub items: Vec<Item>,
    /// The items of each SELECT that is open, from the outermost.
    pub levels: Vec<Vec<ItemId>>,
}

pub fn factors(select: &ast::Select) -> impl Iterator<Item = &TableFactor> {
    select
        .from
        .iter()
        .flat_map(|first| std::iter::once(&first.relation).chain(first.joins.iter().map(|it| &it.relation)))
}

/// The parts of a name.
pub fn parts(name: &ast::ObjectName) -> Vec<String> {
    name.0.iter().map(|part| part.as_ident().map_or_else(|| part.to_string(), |word| word.value.clone())).collect()
}

/// Refuses a recursion that reads its CTE where rules cannot.
pub fn misplaced<T>(cte: &str) -> Outcome<T> {
    stays(format!("{cte} is read inside a subquery, a negation or an OR: join it in the recursive part's FROM"))
}

impl Scope<'_, '_> {
    /// Does some work in a SELECT of its own.
    pub fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.levels.push(Vec::new());
        let result = work(self);
        self.levels.pop();
        result
    }

    /// Whether a FROM item is the CTE whose recursion this is.
    pub fn is_itself(&self, factor: &TableFactor) -> bool {
        let TableFactor::Table { name, args: None, .. } = factor else { return false };
        matches!((&parts(name)[..], self.itself), ([only], Some((own, _))) if same_name(only, own))
    }

    /// Adds a FROM item to the innermost SELECT.
    pub fn add(&mut self, factor: &TableFactor) -> Outcome<ItemId> {
        let from = factor.to_string();
        let (mut source, alias, own_name, arguments) = match factor {
            TableFactor::Table { name, alias, args, .. } => {
                let rest = alias.as_ref().map(|alias| format!(" {alias}")).unwrap_or_default();
                let is_table = from == format!("{name}{rest}") && !from.starts_with('\'');
                let source = if is_table { Source::Named(parts(name), name.to_string()) } else { Source::Other };
                (source, alias, parts(name).pop(), args.as_ref().map(|list| listed(&list.args)))
            }
            TableFactor::Derived { subquery, alias, .. } => {
                (Source::Query(subquery.to_string()), alias, None, Some(format!("({subquery})")))
            }
            TableFactor::UNNEST { array_exprs, alias, .. } => (Source::Other, alias, None, Some(listed(array_exprs))),
            _ => return stays(format!("`{}` is no table or subquery: make it a CTE", shortened(&from))),
        };
        if let Some(arguments) = arguments
            && !self.reads(&arguments)?.is_empty()
        {
            return stays(format!("`{}` depends on another table's row: write it as a join", shortened(&from)));
        }
        let renamed = alias.iter().flat_map(|alias| &alias.columns).map(|column| column.name.value.clone());
        let renamed: Vec<_> = renamed.collect();
        let columns = match self.itself.filter(|_| self.is_itself(factor)) {
            Some((_, own)) => {
                source = Source::Itself;
                renamed.iter().chain(own.iter().skip(renamed.len())).cloned().collect()
            }
            None => {
                if !renamed.is_empty() && matches!(source, Source::Named(..)) {
                    source = Source::Other;
                }
                let read = if let Source::Named(_, name) = &source { name } else { &from };
                self.column_names(read)?
            }
        };
        let alias = alias.as_ref().map(|alias| alias.name.value.clone()).or(own_name).unwrap_or_default();
        Ok(self.push(Item::new(source, alias, from, columns)))
    }

    /// The columns of a FROM item, which the host must be able to read without the CTE.
    pub fn column_names(&mut self, from: &str) -> Outcome<Vec<String>> {
        let select = format!("SELECT * FROM {from}");
        let sql = Sql::new(&select, self.catalog.dialect())?;
        match self.itself.filter(|(name, _)| sql.all().any(|at| sql.reads_table(at, name))) {
            Some((name, _)) => misplaced(name),
            None => self.catalog.names(&select),
        }
    }

    pub fn push(&mut self, item: Item) -> ItemId {
        self.items.push(item);
        let id = self.items.len() - 1;
        self.levels.last_mut().expect("a SELECT is open").push(id);
        id
    }

    /// The columns of these items that a name can mean.
    pub fn matches(&self, items: &[ItemId], qualifier: Option<&str>, name: &str) -> Vec<ColumnId> {
        let in_item = |&id: &ItemId| {
            let item = &self.items[id];
            let is_in_sight = move |column| match qualifier {
                Some(qualifier) => same_name(qualifier, &item.alias),
                None => !item.merged.contains(&column),
            };
            let columns = item.columns.iter().enumerate();
            columns.filter(move |(at, own)| same_name(own, name) && is_in_sight(*at)).map(move |(at, _)| (id, at))
        };
        items.iter().flat_map(in_item).collect()
    }

    /// The same for the innermost SELECT that has any.
    pub fn resolve(&self, qualifier: Option<&str>, name: &str) -> Vec<ColumnId> {
        let mut found = self.levels.iter().rev().map(|items| self.matches(items, qualifier, name));
        found.find(|columns| !columns.is_empty()).unwrap_or_default()
    }

    /// The items in sight that a piece of SQL may read. It errs on the side of too many.
    pub fn reads(&mut self, text: &str) -> Outcome<BTreeSet<ItemId>> {
        let sql = Sql::new(text, self.catalog.dialect())?;
        let mut items = BTreeSet::new();
        let mut at = 0;
        while at < sql.all().end {
            if sql.opens_query(at) {
                items.extend(self.query_reads(sql.text(sql.inside(Some(at))))?);
                at = sql.after(at);
                continue;
            }
            let is_reference = !(sql.starts_table(at) && !sql.is(at - 1, "IN") || at > 0 && sql.is(at - 1, "AS"));
            let mut path = Vec::from_iter(sql.name(at));
            while !path.is_empty() && sql.has(at + 1, &Token::Period) {
                at += 2;
                path.extend(sql.name(at));
            }
            if sql.call(at).is_some() {
                path.pop();
            }
            if is_reference && !path.is_empty() {
                items.extend(self.owners(&path)?);
            }
            at += 1;
        }
        Ok(items)
    }

    /// The items that a dotted name may read: for a column, a field of one, a hidden column or a whole row.
    fn owners(&self, path: &[&str]) -> Outcome<Vec<ItemId>> {
        let columns = match path {
            [name] => self.resolve(None, name),
            [qualifier, name, ..] => self.resolve(Some(qualifier), name),
            [] => Vec::new(),
        };
        if !columns.is_empty() {
            return Ok(columns.into_iter().map(|(item, _)| item).collect());
        }
        let mut names = self.output_names.iter().map(String::as_str).chain(HIDDEN_COLUMNS);
        if path.len() == 1 && names.any(|name| same_name(name, path[0])) {
            return stays(format!(
                "`{}` is not a column of a table: write its expression in the place of an alias",
                path[0]
            ));
        }
        let is_named = |item: &&ItemId| path.iter().any(|part| same_name(part, &self.items[**item].alias));
        let named = self.levels.iter().flatten().filter(is_named).copied();
        Ok(named.chain(self.resolve(None, path[0]).into_iter().map(|(item, _)| item)).collect())
    }

    /// A subquery's own tables hide the columns of those around it, where it is known which they are.
    fn query_reads(&mut self, text: &str) -> Outcome<BTreeSet<ItemId>> {
        let query = unless_it_stays(parse(text, self.catalog.dialect()))?.filter(|query| query.with.is_none());
        let Some(query) = query else { return self.reads_with_own_ctes(text) };
        if let SetExpr::Select(select) = &*query.body {
            return self.select_reads(select, text);
        }
        let whole = query.to_string();
        let mut items = self.reads(whole.strip_prefix(&query.body.to_string()).unwrap_or(&whole))?;
        let mut waiting = vec![&*query.body];
        while let Some(body) = waiting.pop() {
            match body {
                SetExpr::SetOperation { left, right, .. } => waiting.extend([&**left, right]),
                SetExpr::Select(select) => items.extend(self.select_reads(select, &select.to_string())?),
                other => items.extend(self.reads(&other.to_string())?),
            }
        }
        Ok(items)
    }

    /// The host cannot be asked about the tables of a subquery that defines them itself, so nothing is hidden.
    fn reads_with_own_ctes(&self, text: &str) -> Outcome<BTreeSet<ItemId>> {
        let sql = Sql::new(text, self.catalog.dialect())?;
        let owners = sql.all().filter_map(|at| sql.name(at)).map(|name| self.owners(&[name]));
        Ok(owners.collect::<Outcome<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn select_reads(&mut self, select: &ast::Select, text: &str) -> Outcome<BTreeSet<ItemId>> {
        let first_own = self.items.len();
        let mut items = self.nested(|scope| {
            if unless_it_stays(factors(select).try_for_each(|factor| scope.add(factor).map(drop)))?.is_none() {
                scope.levels.last_mut().expect("it was just opened").clear();
            }
            scope.reads(text)
        })?;
        items.retain(|&item| item < first_own);
        Ok(items)
    }
}
