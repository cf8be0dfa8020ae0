//! A SELECT whose names are bound.

use std::collections::BTreeSet;

/// A position in [`Select::items`].
pub type ItemId = usize;

/// An item, and a position among its columns.
pub type ColumnId = (ItemId, usize);

#[derive(Default)]
pub struct Select {
    /// The FROM items at all depths. Some may belong to no block.
    pub items: Vec<Item>,
    pub block: Block,
    pub outputs: Vec<Expr>,
}

/// What a FROM item reads.
#[derive(Clone, PartialEq, Eq)]
pub enum Source {
    /// The CTE that is being defined.
    Itself,
    /// A table, a view or another CTE: the parts of its name, and the name as written.
    Named(Vec<String>, String),
    /// A subquery, without its brackets.
    Query(String),
    /// Any other FROM item, or one row without a FROM.
    Other,
}

pub struct Item {
    pub source: Source,
    /// The name by which the SELECT knows it. It is empty if it has none.
    pub alias: String,
    /// As it stands after FROM. It is empty for the one row that holds constants.
    pub from: String,
    pub columns: Vec<String>,
    /// The columns that a USING has merged with earlier ones.
    pub merged: Vec<usize>,
    /// Conditions that the host applies as it reads the item.
    pub filters: Vec<String>,
    /// The expressions from which the host computes the last columns.
    pub computed: Vec<String>,
}

impl Item {
    pub fn new(source: Source, alias: String, from: String, columns: Vec<String>) -> Self {
        Item { source, alias, from, columns, merged: Vec::new(), filters: Vec::new(), computed: Vec::new() }
    }
}

/// Some items, and the conditions that all hold for a combination of their rows.
#[derive(Clone, Default)]
pub struct Block {
    pub items: Vec<ItemId>,
    /// The right sides of LEFT JOINs, each with its ON.
    pub optional: Vec<Block>,
    pub conditions: Vec<Expr>,
}

impl Block {
    /// Makes a join of each condition that is an EXISTS or an IN on a block that `is_wanted`. As a set, it gives the same.
    pub fn join_subqueries(&mut self, is_wanted: impl Fn(&Block) -> bool) {
        for condition in std::mem::take(&mut self.conditions) {
            match &condition.kind {
                Kind::Exists(inner) | Kind::InQuery(inner) if is_wanted(inner) => {
                    self.items.extend(&inner.items);
                    self.conditions.extend(inner.conditions.iter().cloned());
                    if let [sought, output] = &condition.arguments[..] {
                        self.conditions.push(Expr::comparison(Comparison::Equal, sought, output));
                    }
                }
                _ => self.conditions.push(condition),
            }
        }
    }

    /// Calls `visit` with each expression in the block, at any depth.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.optional.iter().for_each(|block| block.walk(visit));
        self.conditions.iter().for_each(|condition| condition.walk(visit));
    }
}

#[derive(Clone)]
pub struct Expr {
    pub kind: Kind,
    pub arguments: Vec<Expr>,
    /// What the host would be given for it.
    pub sql: String,
    /// The items that it may read, but for those of its own subqueries.
    pub reads: BTreeSet<ItemId>,
}

#[derive(Clone)]
pub enum Kind {
    Column(ColumnId),
    Constant(Constant),
    And,
    Or,
    Not,
    Compare(Comparison),
    IsNull,
    IsDistinct,
    Between,
    /// The first argument is among the others.
    InList,
    Like,
    Exists(Block),
    /// The first argument equals the second in some row of the block.
    InQuery(Block),
    /// One of `+`, `-`, `*`, `/`, `//` and `%`.
    Arithmetic(&'static str),
    Negate,
    Concatenate,
    /// To the type that SQL spells so.
    Cast(String),
    /// Conditions and results in turns, and the result that is left.
    Case,
    /// Of the function with this name in lower case.
    Call(String),
    /// Only the host knows what it means.
    Opaque,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Constant {
    Null,
    Bool(bool),
    Integer(i64),
    /// A number with a point or an exponent, as written.
    Fraction(String),
    Text(String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// The one that is true where this one is false. Neither is true of NULL.
    pub fn opposite(self) -> Self {
        use Comparison::*;
        match self {
            Equal => NotEqual,
            NotEqual => Equal,
            Less => GreaterOrEqual,
            LessOrEqual => Greater,
            Greater => LessOrEqual,
            GreaterOrEqual => Less,
        }
    }

    /// Its sign, in SQL and in rules.
    pub fn sign(self) -> &'static str {
        ["=", "!=", "<", "<=", ">", ">="][self as usize]
    }

    pub fn is_order(self) -> bool {
        !matches!(self, Comparison::Equal | Comparison::NotEqual)
    }
}

impl Expr {
    pub fn new(kind: Kind, arguments: Vec<Expr>, sql: String) -> Self {
        let mut reads: BTreeSet<_> = arguments.iter().flat_map(|argument| &argument.reads).copied().collect();
        match &kind {
            Kind::Column((item, _)) => _ = reads.insert(*item),
            Kind::Exists(block) | Kind::InQuery(block) => {
                reads.extend(block.conditions.iter().flat_map(|condition| &condition.reads));
                reads.retain(|item| !block.items.contains(item));
            }
            _ => {}
        }
        Expr { kind, arguments, sql, reads }
    }

    pub fn comparison(comparison: Comparison, left: &Expr, right: &Expr) -> Self {
        let sql = format!("({}) {} ({})", left.sql, comparison.sign(), right.sql);
        Expr::new(Kind::Compare(comparison), vec![left.clone(), right.clone()], sql)
    }

    pub fn is_null(value: &Expr) -> Self {
        Expr::new(Kind::IsNull, vec![value.clone()], format!("({}) IS NULL", value.sql))
    }

    pub fn column(&self) -> Option<ColumnId> {
        match self.kind {
            Kind::Column(column) => Some(column),
            _ => None,
        }
    }

    /// Whether it is a column or a constant.
    pub fn is_leaf(&self) -> bool {
        matches!(self.kind, Kind::Column(_) | Kind::Constant(_))
    }

    /// The conditions of which it is the AND.
    pub fn conjuncts(self) -> Vec<Expr> {
        match self.kind {
            Kind::And => self.arguments.into_iter().flat_map(Expr::conjuncts).collect(),
            _ => vec![self],
        }
    }

    /// Calls `visit` with it and with each expression in it, at any depth.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        visit(self);
        self.arguments.iter().for_each(|argument| argument.walk(visit));
        if let Kind::Exists(block) | Kind::InQuery(block) = &self.kind {
            block.walk(visit);
        }
    }
}

impl Select {
    /// Calls `visit` with each expression, at any depth.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.block.walk(visit);
        self.outputs.iter().for_each(|output| output.walk(visit));
    }

    /// The items that belong to a block.
    pub fn items_in_use(&self) -> BTreeSet<ItemId> {
        let blocks = std::iter::once(&self.block).chain(&self.block.optional);
        let mut items: BTreeSet<_> = blocks.flat_map(|block| &block.items).copied().collect();
        self.walk(&mut |expr| {
            if let Kind::Exists(block) | Kind::InQuery(block) = &expr.kind {
                items.extend(&block.items);
            }
        });
        items
    }

    /// Whether it computes a value from the CTE's own, so that the recursion need not end.
    pub fn computes_from_itself(&self) -> bool {
        let reads_itself = |output: &Expr| output.reads.iter().any(|&item| self.items[item].source == Source::Itself);
        self.outputs.iter().any(|output| !output.is_leaf() && reads_itself(output))
    }
}
