//! The grammar of declarations, directives and components.

use std::sync::Arc;

use super::cursor::Parser;
use super::lexer::TokenKind;
use crate::Code;
use crate::front::source::{Fallible, Fault, Span, fault};
use crate::front::syntax::*;
use crate::front::{WordSize, limits};

pub const KEYWORDS: [&str; 17] = [
    "decl",
    "type",
    "input",
    "output",
    "printsize",
    "limitsize",
    "bag",
    "comp",
    "init",
    "override",
    "plan",
    "policy",
    "pragma",
    "functor",
    "include",
    "number_type",
    "symbol_type",
];

const HINTS: [&str; 7] = ["overridable", "no_inline", "magic", "no_magic", "brie", "btree", "btree_delete"];

fn too_many_items(span: Span) -> Box<Fault> {
    let message = format!("the program has more than the limit of {} facts, rules and directives", limits::ITEMS);
    fault(span, message).code(Code::Limit).help("put the facts in a table or a file")
}

fn lattice(span: Span) -> Box<Fault> {
    let help = "keep the best value with `min(x)` or `max(x)` in the head, or write the lattice's order as a \
                subsumption: `r(k, a) <= r(k, b) :- below(a, b).`";
    fault(span, "lattices are not supported: they need stateful functors written in C++").help(help)
}

impl Parser<'_> {
    pub fn program(mut self) -> Fallible<Vec<Item>> {
        let mut items = Vec::new();
        while self.token(0).kind != TokenKind::End {
            self.item(&mut items).map_err(|fault| self.stray_character().unwrap_or(fault))?;
        }
        Ok(items)
    }

    fn item(&mut self, items: &mut Vec<Item>) -> Fallible<()> {
        let start = self.span();
        self.items += 1;
        if self.items > limits::ITEMS {
            return Err(too_many_items(start));
        }
        if self.peek(0) == "?" && self.peek(1) == "-" {
            self.take();
            self.take();
            let body = self.formula()?;
            if self.token(0).kind != TokenKind::End {
                self.full_stop()?;
            }
            items.push(Item::Query(body, self.since(start)));
        } else if self.peek(0) == "." && self.token(1).kind == TokenKind::Word {
            self.take();
            if self.eat("comp") {
                items.push(Item::Component(self.component()?));
            } else {
                self.directive(items)?;
            }
        } else if self.is_name(0) {
            items.push(Item::Clause(Arc::new(self.clause()?)));
        } else {
            return Err(self.expected("a rule, a fact or a directive"));
        }
        Ok(())
    }

    #[inline(never)] // Keeps its locals off the stack of nested components.
    fn directive(&mut self, items: &mut Vec<Item>) -> Fallible<()> {
        let span = self.span();
        match self.take() {
            "decl" => self.declaration(items)?,
            "type" => items.push(Item::Type(self.type_declaration()?)),
            keyword @ ("number_type" | "symbol_type") => {
                let definition = Definition::Union(vec![Name::plain(keyword.trim_end_matches("_type"), span)]);
                items.push(Item::Type(TypeDeclaration { name: self.name("a type's name")?, definition }));
            }
            "input" => items.push(self.io(DirectiveKind::Input)?),
            "output" => items.push(self.io(DirectiveKind::Output)?),
            "printsize" => items.push(self.io(DirectiveKind::PrintSize)?),
            "limitsize" => items.push(self.io(DirectiveKind::LimitSize)?),
            "bag" => items.push(self.io(DirectiveKind::Bag)?),
            "init" => {
                let name = self.simple_name("the instance's name")?;
                self.expect("=")?;
                items.push(Item::Instance(name, self.component_use()?));
            }
            "override" => items.push(Item::Override(self.name("a relation's name")?)),
            "policy" => items.push(Item::Policy(self.policy()?)),
            "plan" => drop(self.several(Self::plan)?),
            "pragma" => {
                if self.token(0).kind != TokenKind::Text {
                    return Err(self.expected("the pragma's name in quotes"));
                }
                let key = self.take_value();
                let has_value = self.token(0).kind == TokenKind::Text && self.peek(1) != "(";
                let value = if has_value { self.take_value() } else { String::new() };
                if key == WordSize::PRAGMA {
                    value.parse::<WordSize>().map_err(|cause| fault(self.since(span), cause))?;
                }
                items.push(Item::Pragma(key, value));
            }
            "functor" => items.push(Item::Functor(self.functor()?)),
            "lattice" => return Err(lattice(span)),
            other => return Err(fault(span, format!("unknown directive `.{other}`")).suggest(other, KEYWORDS)),
        }
        Ok(())
    }

    pub fn type_name(&mut self) -> Fallible<Name> {
        let mut name = self.name("a type")?;
        if name.text.eq_ignore_ascii_case("decimal") || self.peek(0) != "(" {
            self.type_suffixes(&mut name)?;
        }
        Ok(name)
    }

    /// Adds to a type's name the sizes and the `[]`s that follow it.
    pub fn type_suffixes(&mut self, name: &mut Name) -> Fallible<()> {
        if self.peek(0) == "(" {
            name.text = format!("{}({})", name.text.to_lowercase(), self.list(["(", ")"], Self::digits)?.join(","));
        }
        while self.peek(0) == "[" && self.peek(1) == "]" {
            name.text.extend([self.take(), self.take()]);
        }
        Ok(())
    }

    fn digits(&mut self) -> Fallible<String> {
        if self.token(0).kind == TokenKind::Number { Ok(self.take_value()) } else { Err(self.expected("a number")) }
    }

    fn attribute(&mut self) -> Fallible<Attribute> {
        let name = self.simple_name("a column's name")?;
        if !self.eat(":") {
            return Err(self.expected("`:` and a type, as in `x: number`"));
        }
        let ty = self.type_name()?;
        if self.peek(0) == "<>" {
            return Err(lattice(ty.span.to(self.span())));
        }
        Ok(Attribute { name, ty })
    }

    fn declaration(&mut self, items: &mut Vec<Item>) -> Fallible<()> {
        let names = self.several(|parser| parser.name("a relation's name"))?;
        let mut declaration = Declaration { names, ..Declaration::default() };
        if self.eat("=") {
            self.expect("debug_delta")?;
            self.expect("(")?;
            declaration.delta_of = Some(self.name("a relation's name")?);
            self.expect(")")?;
        } else {
            declaration.attributes = self.list(["(", ")"], Self::attribute)?;
        }
        // A qualifier's word can also start a rule.
        while self.peek(self.name_length(0)) != "(" {
            let names = &declaration.names;
            let directive = |kind| Item::Directive(Directive { kind, names: names.clone(), options: Vec::new() });
            match self.peek(0) {
                "inline" => declaration.inline = true,
                "eqrel" => declaration.eqrel = true,
                "input" => items.push(directive(DirectiveKind::Input)),
                "output" => items.push(directive(DirectiveKind::Output)),
                "printsize" => items.push(directive(DirectiveKind::PrintSize)),
                "choice" => {
                    ["choice", "-", "domain"].into_iter().try_for_each(|word| self.expect(word))?;
                    declaration.choice_domains.append(&mut self.several(Self::column_names)?);
                    continue;
                }
                word if HINTS.contains(&word) => {}
                _ => break,
            }
            self.take();
        }
        items.push(Item::Relation(declaration));
        Ok(())
    }

    /// One, or a list in brackets.
    fn column_names(&mut self) -> Fallible<Vec<Name>> {
        let column = |parser: &mut Self| parser.simple_name("a column's name");
        if self.peek(0) == "(" { self.list(["(", ")"], column) } else { Ok(vec![column(self)?]) }
    }

    fn type_declaration(&mut self) -> Fallible<TypeDeclaration> {
        let name = self.name("a type's name")?;
        let definition = if self.eat("<:") {
            Definition::Union(vec![self.type_name()?])
        } else if !self.eat("=") {
            Definition::Union(vec![Name::plain("symbol", name.span)])
        } else if self.peek(0) == "[" {
            Definition::Record(self.list(["[", "]"], Self::attribute)?)
        } else if self.peek(1) == "{" {
            Definition::Branches(self.alternatives(|parser| {
                Ok((parser.simple_name("a branch's name")?, parser.list(["{", "}"], Self::attribute)?))
            })?)
        } else {
            Definition::Union(self.alternatives(Self::type_name)?)
        };
        Ok(TypeDeclaration { name, definition })
    }

    fn alternatives<T>(&mut self, element: impl Fn(&mut Self) -> Fallible<T>) -> Fallible<Vec<T>> {
        let mut elements = vec![element(self)?];
        while self.eat("|") {
            elements.push(element(self)?);
        }
        Ok(elements)
    }

    fn io(&mut self, kind: DirectiveKind) -> Fallible<Item> {
        let names = self.several(|parser| parser.name("a relation's name"))?;
        let options = if self.peek(0) == "(" { self.list(["(", ")"], Self::option)? } else { Vec::new() };
        Ok(Item::Directive(Directive { kind, names, options }))
    }

    fn option(&mut self) -> Fallible<(String, String)> {
        let key = self.simple_name("an option's name")?;
        self.expect("=")?;
        if matches!(self.token(0).kind, TokenKind::Mark | TokenKind::End) {
            return Err(self.expected("the option's value"));
        }
        Ok((key.text, self.take_value()))
    }

    fn policy(&mut self) -> Fallible<PolicyDirective> {
        let name = self.name("a relation's name")?;
        let options = self.list(["(", ")"], |parser| {
            let produces = parser.eat("produce");
            let start = parser.span();
            if !produces && !parser.eat("consume") {
                return Err(parser.expected("`produce` or `consume`"));
            }
            parser.expect("=")?;
            match parser.column_names()? {
                columns if columns.is_empty() => Err(fault(parser.since(start), "a policy hashes one column or more")
                    .help("for every worker, leave the option out")),
                columns => Ok((produces, columns)),
            }
        })?;
        let mut policy = PolicyDirective { name, produce: Vec::new(), consume: Vec::new() };
        for (produces, columns) in options {
            if produces { policy.produce.push(columns) } else { policy.consume.push(columns) }
        }
        Ok(policy)
    }

    fn plan(&mut self) -> Fallible<()> {
        self.digits()?;
        self.expect(":")?;
        self.list(["(", ")"], Self::digits).map(drop)
    }

    fn functor(&mut self) -> Fallible<FunctorDeclaration> {
        let name = self.name("the functor's name")?;
        let parameters = self.list(["(", ")"], |parser| {
            if parser.peek(1) == ":" { parser.attribute().map(|attribute| attribute.ty) } else { parser.type_name() }
        })?;
        self.expect(":")?;
        let result = self.type_name()?;
        Ok(FunctorDeclaration { name, parameters, result, is_stateful: self.eat("stateful") })
    }

    fn component_use(&mut self) -> Fallible<ComponentUse> {
        let name = self.name("a component's name")?;
        let has_arguments = !self.eat("<>") && self.peek(0) == "<";
        let arguments = if has_arguments { self.list(["<", ">"], Self::type_name)? } else { Vec::new() };
        Ok(ComponentUse { name, arguments })
    }

    fn component(&mut self) -> Fallible<Component> {
        self.descend()?;
        let header = self.component_use()?;
        let bases = if self.eat(":") || self.eat(",") { self.several(Self::component_use)? } else { Vec::new() };
        self.expect("{")?;
        let mut items = Vec::new();
        while !self.eat("}") {
            if self.token(0).kind == TokenKind::End {
                return Err(fault(header.name.span, "this component has no `}`"));
            }
            self.item(&mut items)?;
        }
        self.depth -= 1;
        Ok(Component { header, bases, items })
    }
}
