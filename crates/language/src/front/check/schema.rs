//! The columns of every named relation: from its declaration, its table or its first head.

use std::collections::HashSet;
use std::sync::Arc;

use super::coercion::loads;
use super::typing::{Certainty, Spelling, Typing};
use crate::Code;
use crate::front::source::{Fallible, Span, counted, fault, listed};
use crate::front::syntax::{Atom, Expr, ExprKind, HeadFold, Name, PolicyDirective};
use crate::front::unit::{Named, Unit};
use crate::front::{Environment, Parameter, WordSize};
use crate::ir::{Column, Fold, Merge, Policy, Program, Relation, RelationId, Role, Source, Type, Value};

/// The program under construction.
pub struct Schema {
    /// Until columns are narrowed, only their [`Type::widest`] matters.
    pub program: Program,
    /// For each column of each named relation.
    pub certainty: Vec<Vec<Certainty>>,
    /// The table or the parameter that feeds each named relation, with its own types.
    pub feeds: Vec<Option<(Source, Vec<Type>)>>,
    /// Whether some table or parameter has a FLOAT column.
    pub has_single: bool,
    pub word_size: Option<WordSize>,
}

impl Schema {
    pub fn new(unit: &Unit, environment: &Environment<'_>) -> Fallible<Schema> {
        let mut parameters = vec![None; unit.relations.len()];
        for parameter in environment.parameters {
            let name = &parameter.name;
            let alike = || unit.names().position(|known| known.eq_ignore_ascii_case(name));
            let Some(id) = unit.ids.get(name).copied().or_else(alike) else {
                let unused = fault(Span::default(), format!("the program does not use the parameter `{name}`"))
                    .code(Code::Parameter);
                return Err(unused.help(format!("a parameter is a relation: `{name}(x)`")).suggest(name, unit.names()));
            };
            if parameters[id].replace(parameter).is_some() {
                return Err(
                    fault(Span::default(), format!("the parameter `{name}` is given twice")).code(Code::Parameter)
                );
            }
        }
        let program = Program { composites: unit.types.composites.clone(), ..Program::default() };
        let mut schema = Schema::around(program, unit.word_size);
        for (named, parameter) in unit.relations.iter().zip(parameters) {
            let table = environment.tables.get(&named.name.text).filter(|_| named.is_input());
            let (mut columns, feed) = match (parameter, table, &named.declared) {
                (Some(parameter), ..) => schema.parameter(named, parameter)?,
                (_, Some(table), _) => schema.table(named, table, unit.functions.computed(&named.name.text))?,
                _ if named.needs_table() => {
                    return Err(unit.missing_table(&named.name.text, environment.tables.keys().map(String::as_str)));
                }
                (_, _, Some(declared)) => (declared.clone(), None),
                _ => (head_columns(unit, named), None),
            };
            let certainty = |column: &Column| match parameter {
                _ if column.ty == Type::Float32 => Certainty::Single,
                _ if named.declared.is_some() && !column.ty.is_untyped() => Certainty::Firm,
                _ if feed.is_none() || column.ty.is_untyped() => Certainty::Unknown,
                // Like a text constant, a text parameter can stand for a date.
                Some(parameter) if parameter.ty == Type::Text => Certainty::Constant(spelling(&parameter.values)),
                _ => Certainty::Firm,
            };
            schema.certainty.push(columns.iter().map(certainty).collect());
            schema.has_single |= columns.iter().any(|column| column.ty == Type::Float32);
            columns
                .iter_mut()
                .filter(|column| column.ty.is_untyped())
                .for_each(|column| column.ty = Typing::unknown().ty);
            schema.feeds.push(feed);
            let id = schema.add(named.name.text.clone(), columns, Source::Rules);
            schema.program.relations[id].size_limit = named.size_limit;
            if let Some(policy) = &named.policy {
                schema.program.policies.push(resolve_policy(policy, id, &schema.program.relations[id].columns)?);
            }
            if !named.choice_domains.is_empty() {
                schema.program.relations[id].merge = Merge::Choice(named.choice_domains.clone());
            }
        }
        Ok(schema)
    }

    /// It knows nothing of the program's relations but what the program says.
    pub fn around(program: Program, word_size: Option<WordSize>) -> Schema {
        Schema { program, certainty: Vec::new(), feeds: Vec::new(), has_single: false, word_size }
    }

    /// Of a named relation's column.
    pub fn typing(&self, relation: RelationId, column: usize) -> Typing {
        let ty = self.program.relations[relation].columns[column].ty.widest();
        Typing { ty, certainty: self.certainty[relation][column] }
    }

    pub fn arity(&self, relation: RelationId) -> usize {
        self.program.relations[relation].columns.len()
    }

    pub fn add(&mut self, name: String, columns: Vec<Column>, source: Source) -> RelationId {
        self.program.relations.push(Relation {
            name,
            columns,
            source,
            merge: Merge::Set,
            size_limit: None,
            algorithm: None,
            stands_for: None,
            purpose: None,
        });
        self.program.relations.len() - 1
    }

    /// Adds a relation that serves `owner`.
    pub fn add_hidden(&mut self, owner: RelationId, role: Role, columns: Vec<Column>, source: Source) -> RelationId {
        let id = self.add(role.name_after(&self.program.relations[owner].name), columns, source);
        self.program.relations[id].purpose = self.program.purpose(owner, role);
        id
    }

    fn parameter(&self, named: &Named, parameter: &Parameter) -> Fallible<Fed> {
        let source = Source::Facts(Arc::new(parameter.values.iter().map(|value| vec![value.clone()]).collect()));
        let given = Column { name: parameter.name.clone(), ty: parameter.ty.clone() };
        if let Some(declared) = named.declared.as_ref().filter(|declared| declared.len() != 1) {
            let message = format!("a parameter has one column, but `{}` has {}", named.name.text, declared.len());
            return Err(fault(named.name.span, message).code(Code::Parameter));
        }
        self.fed(named, source, vec![&given], "parameter")
    }

    /// The host has `computed` the last columns, which no declaration covers.
    fn table(&self, named: &Named, whole: &[Column], computed: usize) -> Fallible<Fed> {
        let table = &whole[..whole.len().saturating_sub(computed)];
        let mut columns: Vec<_> = (0..table.len()).collect();
        if let Some(declared) = &named.declared {
            let by_name: Option<Vec<_>> = declared.iter().map(|column| position(table, &column.name)).collect();
            match by_name.filter(|found| found.iter().collect::<HashSet<_>>().len() == found.len()) {
                Some(found) => columns = found,
                None if declared.len() == table.len() => {}
                None => {
                    let names = |columns: &[Column]| listed(columns.iter().map(|column| column.name.as_str()));
                    let name = &named.name.text;
                    let wants = counted(declared.len(), "column");
                    let has = table.len();
                    let message = format!(
                        "wrong arity: `{name}` is declared with {wants} ({}), but its table has {has} ({})",
                        names(declared),
                        names(table)
                    );
                    return Err(fault(named.name.span, message)
                        .code(Code::Arity)
                        .help("use the table's names, or declare every column"));
                }
            }
        }
        columns.extend(table.len()..whole.len());
        let given = columns.iter().map(|&column| &whole[column]).collect();
        self.fed(named, Source::Table { name: named.name.text.clone(), columns }, given, "table's column")
    }

    fn fed(&self, named: &Named, source: Source, given: Vec<&Column>, what: &str) -> Fallible<Fed> {
        let mut columns: Vec<_> = given.iter().copied().cloned().collect();
        let feed = Some((source, given.iter().map(|column| column.ty.clone()).collect()));
        for (column, declared) in columns.iter_mut().zip(named.declared.iter().flatten()) {
            if column.ty.is_untyped() {
                column.ty = declared.ty.clone();
            } else if column.ty.is_nested() && !loads(&column.ty.widest(), &declared.ty) && !declared.ty.is_nested() {
                // A declaration may call a column anything that no rule reads. One that does finds the table's type.
            } else if column.ty.widest() != declared.ty && !column.ty.is_unsupported() {
                if !loads(&column.ty.widest(), &declared.ty) {
                    let wants = self.program.show_type(&declared.ty);
                    let has = &column.ty;
                    let message = format!(
                        "type clash: `{}` declares `{}` as {wants}, but the {what} `{}` is {has}",
                        named.name.text, declared.name, column.name
                    );
                    return Err(fault(named.name.span, message));
                }
                column.ty = declared.ty.clone();
            }
            column.name = declared.name.clone();
        }
        Ok((columns, feed))
    }
}

/// What the values of a text parameter have in common.
fn spelling(values: &[Value]) -> Spelling {
    let texts = values.iter().filter_map(|value| if let Value::Text(text) = value { Some(text) } else { None });
    texts.map(|text| Spelling::of_text(text)).fold(Spelling::of_text(""), Spelling::either)
}

/// A relation's columns, and what feeds it.
type Fed = (Vec<Column>, Option<(Source, Vec<Type>)>);

/// The column with this name, or else the only one that has it in another case.
pub fn position(columns: &[Column], name: &str) -> Option<usize> {
    columns.iter().position(|column| column.name == name).or_else(|| {
        let folded = |text| str::chars(text).flat_map(char::to_lowercase);
        let mut alike = (0..columns.len()).filter(|&index| folded(&columns[index].name).eq(folded(name)));
        alike.next().filter(|_| alike.next().is_none())
    })
}

/// Names each column after the first head that has a name for it.
fn head_columns(unit: &Unit, named: &Named) -> Vec<Column> {
    let heads = || named.heads.iter().map(|&(clause, head)| &unit.clauses[clause].1.heads[head]);
    let arity = heads().next().map_or(0, |first| first.arguments.len());
    let mut names: Vec<Option<&str>> = vec![None; arity];
    for head in heads() {
        for (column, name) in names.iter_mut().enumerate().take(head.arguments.len()) {
            *name = name.or_else(|| column_name(head, column));
        }
    }
    let mut taken = HashSet::new();
    let unique = names.into_iter().enumerate().map(|(index, name)| {
        let mut name = name.map_or_else(|| format!("column{}", index + 1), str::to_owned);
        while !taken.insert(name.to_lowercase()) {
            name = format!("{name}_{}", index + 1);
        }
        Column { name, ty: Type::Int64 }
    });
    unique.collect()
}

fn column_name(head: &Atom, column: usize) -> Option<&str> {
    if let Some(label) = (column + head.labels.len()).checked_sub(head.arguments.len()) {
        return Some(&head.labels[label].text);
    }
    let argument = &head.arguments[column];
    match (argument.head_fold(), &argument.kind, &argument.arguments[..]) {
        (Some(HeadFold::CountDistinct), ..) => Some("count"),
        (Some(HeadFold::Plain(Fold::Min | Fold::Max)), _, [Expr { kind: ExprKind::Variable(name), .. }])
        | (Some(_), ExprKind::Call(name), _)
        | (_, ExprKind::Variable(name), _) => Some(name),
        _ => None,
    }
}

fn resolve_policy(policy: &PolicyDirective, relation: RelationId, columns: &[Column]) -> Fallible<Policy> {
    let column = |name: &Name| {
        position(columns, &name.text).ok_or_else(|| {
            let known = columns.iter().map(|column| column.name.as_str());
            let message =
                format!("`{}` has no column `{}`: it has {}", policy.name.text, name.text, listed(known.clone()));
            fault(name.span, message).code(Code::UnknownName).suggest(&name.text, known)
        })
    };
    let options =
        |options: &[Vec<Name>]| options.iter().map(|names| names.iter().map(column).collect()).collect::<Fallible<_>>();
    Ok(Policy { relation, produce: options(&policy.produce)?, consume: options(&policy.consume)? })
}
