//! Sorts columns and variables into domains: the sets whose words must be comparable.
//!
//! Each domain has its own dictionary, so the ids of unrelated columns do not dilute each other.

use std::collections::HashMap;

use loadshare_language::ir::{Algorithm, Comparison, Fold, NestedFunction, Program, Source, Total, Type, Value};

use super::clause::{Body, Composing, DomainId, Operation};
use super::disjoint_sets::DisjointSets;
use super::numeric::{Numeric, Variable};
use super::stage::Stage;

pub(crate) struct Domains {
    pub domains: Vec<DomainPlan>,
    /// By relation and column.
    pub columns: Vec<Vec<DomainId>>,
    /// By composite type, constructor and field.
    pub fields: Vec<Vec<Vec<DomainId>>>,
    pub constants: Vec<(Value, DomainId)>,
    /// The domain whose words `ord` shows for text.
    pub ordinals: Option<DomainId>,
    /// Whether an expression can give NULL although no input holds one.
    pub makes_null: bool,
}

/// The domains of what the values of a LIST or a STRUCT type are made of.
#[derive(Clone)]
pub(crate) enum Parts {
    None,
    List(DomainId),
    Struct(Vec<DomainId>),
}

impl Parts {
    pub fn is_nested(&self) -> bool {
        !matches!(self, Parts::None)
    }
}

pub(crate) struct DomainPlan {
    pub ty: Type,
    pub parts: Parts,
    /// Whether rules make new values in it. Otherwise all its words are known once inputs are read.
    pub open: bool,
    /// Whether its words are tested for equality, so that -0.0 must share the word of 0.0. That holds for none
    /// in a program that compares floats by their keys.
    pub matched: bool,
    /// Whether rules compute with its values or compare them, and neither join atoms on them nor pass them through a
    /// recursion. Dense words would then buy little, and each use would have to look its value up.
    pub is_measured: bool,
    /// Whether its values are only handed to functions, so that two equal ones need not have one word.
    pub is_transient: bool,
    /// Whether that is so but for one column of one derived relation, whose facts must be told apart.
    pub is_in_one_column: bool,
}

/// Places (columns, fields, variables) on their way into classes.
struct Places {
    classes: DisjointSets,
    types: Vec<Type>,
    /// The one place that stands for all values of a composite or nested type, or of text under `ord`.
    shared: HashMap<Type, usize>,
    /// For each nested type, the places of its elements or its fields.
    parts: HashMap<Type, Vec<usize>>,
    has_ord: bool,
    columns: Vec<Vec<usize>>,
    fields: Vec<Vec<Vec<usize>>>,
    open: Vec<usize>,
    matched: Vec<usize>,
    measured: Vec<usize>,
    joined: Vec<usize>,
    constants: Vec<(Value, usize)>,
    makes_null: bool,
}

/// Also fills in each clause's `domains` and the indexes of its constants.
pub(crate) fn assign_domains(program: &Program, stages: &mut [Stage]) -> Domains {
    let has_ord = stages.iter().flat_map(Stage::clauses).any(|clause| has_ord(&clause.body));
    let mut places = Places {
        classes: DisjointSets::new(0),
        types: Vec::new(),
        shared: HashMap::new(),
        parts: HashMap::new(),
        has_ord,
        columns: Vec::new(),
        fields: Vec::new(),
        open: Vec::new(),
        matched: Vec::new(),
        measured: Vec::new(),
        joined: Vec::new(),
        constants: Vec::new(),
        makes_null: false,
    };
    for composite in &program.composites {
        let constructors = composite.constructors.iter();
        let fields: Vec<Vec<_>> = constructors
            .map(|constructor| constructor.fields.iter().map(|field| places.add(&field.ty)).collect())
            .collect();
        places.open.extend(fields.iter().flatten());
        fields.iter().flatten().for_each(|&field| places.open_parts(&places.types[field].clone()));
        places.matched.extend(fields.iter().flatten());
        places.fields.push(fields);
    }
    for relation in &program.relations {
        let columns: Vec<_> = relation.columns.iter().map(|column| places.add(&column.ty)).collect();
        if !relation.merge.keeps_all() || relation.algorithm.is_some() {
            places.matched.extend(&columns);
        }
        let totals = relation.merge.totals().into_iter().flat_map(|totals| &totals.columns);
        places.open.extend(totals.filter(|(_, total)| *total == Total::Sum).map(|(column, _)| columns[*column]));
        if !matches!(relation.source, Source::Rules) {
            relation.columns.iter().for_each(|column| places.open_parts(&column.ty.widest()));
        }
        if let [.., node, label] = columns[..]
            && relation.algorithm.is_some_and(Algorithm::compares_last_columns)
        {
            places.classes.unite(node, label);
        }
        places.columns.push(columns);
    }
    for dependencies in stages.iter().flat_map(|stage| &stage.dependencies) {
        for (edges, end) in dependencies.edges.iter().flat_map(|edges| [(edges, &edges.from), (edges, &edges.to)]) {
            let (relation, columns) = &dependencies.nodes[end.kind];
            for (&own, &other) in end.columns.iter().zip(columns) {
                places.classes.unite(places.columns[edges.relation][own], places.columns[*relation][other]);
            }
        }
    }
    for inbox in stages.iter().flat_map(Stage::inboxes) {
        let twins = places.columns[inbox.source].iter().zip(&places.columns[inbox.relation]);
        twins.for_each(|(&source, &copy)| places.classes.unite(source, copy));
    }
    for clause in stages.iter_mut().flat_map(|stage| &mut stage.strata).flat_map(|stratum| &mut stratum.clauses) {
        clause.domains = clause.variables.iter().map(|variable| places.add(&variable.ty)).collect();
        places.matched.extend(clause.counted.iter().flatten().map(|&variable| clause.domains[variable]));
        for (column, &variable) in clause.outputs.iter().enumerate() {
            places.classes.unite(places.columns[clause.head][column], clause.domains[variable]);
        }
        places.body(&mut clause.body, &clause.domains, &clause.variables.iter().map(|v| &v.ty).collect::<Vec<_>>());
    }

    let mut domains = Vec::new();
    let mut ids = Vec::new();
    for (place, ty) in places.types.iter().enumerate() {
        let class = places.classes.find(place);
        if class == place {
            domains.push(DomainPlan {
                ty: ty.clone(),
                parts: Parts::None,
                open: matches!(ty, Type::Composite(_) | Type::Other(_)),
                matched: false,
                is_measured: matches!(ty, Type::Decimal { .. }),
                is_transient: !has_ord,
                is_in_one_column: false,
            });
        }
        ids.push(if class == place { domains.len() - 1 } else { ids[class] });
    }
    for (ty, parts) in &places.parts {
        let parts: Vec<_> = parts.iter().map(|&part| ids[part]).collect();
        domains[ids[places.shared[ty]]].parts =
            if ty.element().is_some() { Parts::List(parts[0]) } else { Parts::Struct(parts) };
    }
    places.open.iter().for_each(|&place| domains[ids[place]].open = true);
    places.matched.iter().for_each(|&place| domains[ids[place]].matched = true);
    for stratum in stages.iter().flat_map(|stage| &stage.strata) {
        let recursive =
            stratum.clauses.iter().filter(|clause| !clause.deletes && !stratum.recursive_atoms(clause).is_empty());
        recursive.for_each(|clause| places.joined.extend(&places.columns[clause.head]));
    }
    let clauses = stages.iter().flat_map(Stage::clauses);
    let told_apart = clauses.flat_map(|clause| {
        let is_exact = clause.body.operations.iter().any(Operation::is_volatile);
        let hashed = clause.body.operations.iter().filter(|operation| matches!(operation, Operation::Restrict(_)));
        let variables = if is_exact {
            (0..clause.domains.len()).collect()
        } else {
            Vec::from_iter(hashed.flat_map(Operation::reads))
        };
        variables.into_iter().map(|variable| clause.domains[variable])
    });
    let in_composites = places.fields.iter().flatten().chain(places.parts.values()).flatten();
    for place in told_apart.chain(places.matched.iter().chain(in_composites).copied()) {
        domains[ids[place]].is_transient = false;
    }
    for &place in stages.iter().flat_map(|stage| &stage.relations).flat_map(|&id| &places.columns[id]) {
        let domain = &mut domains[ids[place]];
        domain.is_in_one_column = std::mem::take(&mut domain.is_transient);
    }
    places.open.iter().for_each(|&place| domains[ids[place]].is_transient = false);
    places.measured.iter().for_each(|&place| domains[ids[place]].is_measured = true);
    places.joined.iter().for_each(|&place| domains[ids[place]].is_measured = false);
    let rename = |places: &Vec<usize>| places.iter().map(|&place| ids[place]).collect::<Vec<_>>();
    for clause in stages.iter_mut().flat_map(|stage| &mut stage.strata).flat_map(|stratum| &mut stratum.clauses) {
        clause.domains = rename(&clause.domains);
    }
    Domains {
        domains,
        columns: places.columns.iter().map(rename).collect(),
        fields: places.fields.iter().map(|constructors| constructors.iter().map(rename).collect()).collect(),
        constants: places.constants.into_iter().map(|(value, place)| (value, ids[place])).collect(),
        ordinals: places.shared.get(&Type::Text).map(|&place| ids[place]),
        makes_null: places.makes_null,
    }
}

fn has_ord(body: &Body) -> bool {
    body.operations.iter().any(|operation| {
        let mut found = matches!(operation, Operation::Aggregate(aggregation) if has_ord(&aggregation.body));
        operation
            .numerics()
            .iter()
            .for_each(|numeric| numeric.walk(&mut |part| found |= matches!(part, Numeric::Ord(_))));
        found
    })
}

impl Places {
    fn add(&mut self, ty: &Type) -> usize {
        let place = self.classes.add();
        let ty = ty.widest();
        if matches!(ty, Type::Composite(_) | Type::Other(_)) || (self.has_ord && ty == Type::Text) {
            self.classes.unite(place, *self.shared.entry(ty.clone()).or_insert(place));
        }
        self.types.push(ty.clone());
        if let Some(nested) = ty.nested().filter(|_| !self.parts.contains_key(&ty)) {
            let parts: Vec<_> = nested.parts().into_iter().map(|part| self.add(part)).collect();
            self.matched.extend(&parts);
            self.constants.extend(parts.iter().map(|&part| (Value::Null, part)));
            self.makes_null = true;
            self.parts.insert(ty, parts);
        }
        place
    }

    /// Values of this type are made from arrays, which can have new elements and fields.
    fn open_parts(&mut self, ty: &Type) {
        for part in self.parts.get(ty).cloned().unwrap_or_default() {
            self.open.push(part);
            self.open_parts(&self.types[part].clone());
        }
    }

    /// Gives the elements and fields that a function takes or gives the places of their list's or struct's.
    fn nested_call(&mut self, function: NestedFunction, target: usize, arguments: &[usize]) {
        use NestedFunction::*;
        let (whole, members): (usize, Vec<(usize, usize)>) = match function {
            ListValue => (target, arguments.iter().map(|&argument| (0, argument)).collect()),
            Ranked(_) => (target, arguments.iter().copied().enumerate().collect()),
            ListAppend | ListContains => (arguments[0], vec![(0, arguments[1])]),
            ListExtract => (arguments[0], vec![(0, target)]),
            Field(index) => (arguments[0], vec![(index, target)]),
            ListConcat | ListReverse | Len => (target, Vec::new()),
        };
        members.into_iter().for_each(|(index, member)| self.unite_part(whole, index, member));
        if !matches!(function, ListExtract | Field(_)) {
            self.open.push(target);
        }
    }

    fn unite_part(&mut self, whole: usize, index: usize, member: usize) {
        self.classes.unite(self.parts[&self.types[whole]][index], member);
    }

    fn body(&mut self, body: &mut Body, places: &[usize], types: &[&Type]) {
        let place = |variable: &Variable| places[*variable];
        body.visit_atoms(&mut |atom| {
            atom.bindings().for_each(|(column, variable)| {
                self.classes.unite(self.columns[atom.relation][column], places[variable])
            });
        });
        let mut bound: Vec<_> = body.atoms.iter().flat_map(|atom| atom.variables.iter().flatten().copied()).collect();
        bound.sort_unstable();
        self.joined.extend(bound.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| places[pair[0]]));
        bound.extend(body.operations.iter().flat_map(Operation::writes));
        bound.sort_unstable();
        self.matched.extend(bound.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| places[pair[0]]));
        for operation in &mut body.operations {
            for numeric in operation.numerics() {
                self.measured.extend(numeric.variables().iter().map(place));
                numeric.walk(&mut |part| self.makes_null |= *part == Numeric::Null);
            }
            match operation {
                Operation::Constant { target, value, index } => {
                    *index = self.constants.len();
                    self.constants.push((value.clone(), place(target)));
                }
                Operation::Same { left, right, .. } | Operation::Order { left, right, .. } => {
                    self.classes.unite(place(left), place(right));
                    self.matched.push(place(left));
                }
                Operation::Test { comparison: Comparison::Equal, .. } | Operation::Absent(_) => {
                    self.matched.extend(operation.reads().iter().map(place));
                }
                Operation::Test { .. }
                | Operation::Holds(_)
                | Operation::NotNull(_)
                | Operation::Restrict(_)
                | Operation::Alive(_) => {}
                Operation::Compute { target, .. } | Operation::Range { target, .. } => self.open.push(place(target)),
                Operation::Call { target, .. } => {
                    self.open.push(place(target));
                    self.open_parts(types[*target]);
                    self.makes_null = true;
                }
                Operation::Compose { target, composing: Composing::Nested(function), arguments } => {
                    self.nested_call(*function, place(target), &Vec::from_iter(arguments.iter().map(place)));
                }
                Operation::Elements { target, list } => self.unite_part(place(list), 0, place(target)),
                Operation::Compose { target, composing, arguments } => {
                    self.open.push(place(target));
                    if let (Composing::Construct(constructor), Type::Composite(composite)) = (composing, types[*target])
                    {
                        self.fields(*composite, *constructor, arguments.iter().map(place));
                    }
                }
                Operation::Unpack { composite, constructor, fields, .. } => {
                    self.fields(*composite, *constructor, fields.iter().map(place));
                }
                Operation::Aggregate(aggregation) => {
                    let twins = aggregation.outer.iter().zip(&aggregation.inner);
                    twins.for_each(|(outer, inner)| self.classes.unite(place(outer), place(inner)));
                    self.matched.extend(aggregation.inner.iter().chain(&aggregation.counted).map(place));
                    self.measured
                        .extend(aggregation.value.iter().filter(|_| aggregation.function != Fold::Count).map(place));
                    self.makes_null |= aggregation.when_empty == Some(Value::Null);
                    let target = place(&aggregation.target);
                    match (aggregation.function, &aggregation.value) {
                        (Fold::Min | Fold::Max, Some(value)) => self.classes.unite(target, place(value)),
                        _ => self.open.push(target),
                    }
                    self.constants.extend(aggregation.when_empty.clone().map(|value| (value, target)));
                    self.body(&mut aggregation.body, places, types);
                }
            }
        }
    }

    fn fields(&mut self, composite: usize, constructor: usize, places: impl Iterator<Item = usize>) {
        for (&field, place) in self.fields[composite][constructor].iter().zip(places) {
            self.classes.unite(field, place);
        }
    }
}
