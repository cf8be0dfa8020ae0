//! The front end's two steps: parsing, which needs no tables, and checking, which does.

use std::borrow::Cow;
use std::sync::Arc;

use super::source::Sources;
use super::unit::{Named, Unit};
use super::wording::Annotated;
use super::{
    Checked, ComputedInput, Environment, Files, Goal, Input, OutputDirective, Preprocessing, RareValues, Review,
    StoredTable, Text, Usage, WordSize, check, question, read, review,
};
use crate::ir::{Column, Functor, Implementation, Type};
use crate::{Code, Diagnostic, Error};

/// A program whose syntax is right, with its includes, macros and components expanded.
#[derive(Debug, Clone)]
pub struct Parsed {
    unit: Arc<Unit>,
    /// The unit as it was before [`Parsed::delegate`] changed its rules.
    undelegated: Option<Arc<Unit>>,
    sources: Arc<Sources>,
    standalone: Arc<str>,
}

/// Reads a program. `files` is asked for the program's file and for each include.
pub fn parse(text: Text<'_>, preprocessing: &Preprocessing, files: &mut dyn Files) -> Result<Parsed, Error> {
    Ok(parse_diagnosed(text, preprocessing, files)?)
}

/// As [`parse`], with the error's code and place.
pub fn parse_diagnosed(
    text: Text<'_>,
    preprocessing: &Preprocessing,
    files: &mut dyn Files,
) -> Result<Parsed, Diagnostic> {
    let mut sources = Sources::default();
    let read = read::read(text, preprocessing, files, &mut sources);
    let (items, standalone) = read.map_err(|fault| sources.render(&fault, Code::Syntax))?;
    let unit = Unit::new(&items).map_err(|fault| sources.render(&fault, Code::Declaration))?;
    // A pragma is known only after the preprocessor has run, whose macro must agree with it.
    if unit.word_size == Some(WordSize::Bits32) && !preprocessing.macros.iter().any(|(name, _)| name == WordSize::MACRO)
    {
        let mut preprocessing = preprocessing.clone();
        preprocessing.macros.push(WordSize::Bits32.definition());
        return parse_diagnosed(text, &preprocessing, files);
    }
    Ok(Parsed { unit: unit.into(), undelegated: None, sources: sources.into(), standalone: standalone.into() })
}

impl Parsed {
    /// The inputs. A host leaves out those that a parameter stands for.
    pub fn inputs(&self) -> Vec<Input> {
        self.unit.relations.iter().filter(|relation| relation.is_input()).map(input).collect()
    }

    /// The [inputs](Self::inputs), without each `.input` that the goal does not depend on. Checking for
    /// this goal needs no table for those.
    ///
    /// A name that only a rule's body has stays in the list, as it may be a misspelling.
    pub fn needed_inputs(&self, goal: &Goal) -> Vec<Input> {
        let unneeded = self.unit.unneeded_inputs(goal);
        let needed = self.unit.relations.iter().enumerate().filter(|(id, _)| unneeded.binary_search(id).is_err());
        needed.map(|(_, relation)| relation).filter(|relation| relation.is_input()).map(input).collect()
    }

    /// The relations that have rules or facts, and read no table. Each is described as the input that it would be without them.
    pub fn derived_relations(&self) -> Vec<Input> {
        let is_named = |relation: &&Named| self.unit.ids.contains_key(&relation.name.text);
        self.unit.relations.iter().filter(|relation| !relation.is_input()).filter(is_named).map(input).collect()
    }

    /// How the rules use the relation `name`.
    pub fn usage(&self, name: &str) -> Usage {
        self.unit.usage(name)
    }

    /// The error for the input `name` when the host has no table of that name. It suggests a relation of
    /// the program or one of the host's `tables`, or says how to write a test.
    pub fn missing_table(&self, name: &str, tables: &[&str]) -> Diagnostic {
        self.sources.render(&self.unit.missing_table(name, tables.iter().copied()), Code::MissingTable)
    }

    /// The [`Place::file`](crate::Place::file) of its own text, and not of an include.
    pub fn file_name(&self) -> &str {
        self.sources.main_file()
    }

    /// Each `.output` and `.printsize`, in the program's order.
    pub fn output_directives(&self) -> Vec<OutputDirective> {
        self.unit.outputs.iter().map(|(_, directive)| directive.clone()).collect()
    }

    /// The name and the value of each `.pragma`. A missing value is empty.
    pub fn pragmas(&self) -> &[(String, String)] {
        &self.unit.pragmas
    }

    /// The size that its `.pragma` or [`Self::with_word_size`] gives. Without one, overflow is an error.
    pub fn word_size(&self) -> Option<WordSize> {
        self.unit.word_size
    }

    /// The program with this word size, whatever its `.pragma` says. Parse it with [`WordSize::definition`].
    #[must_use]
    pub fn with_word_size(&self, size: WordSize) -> Parsed {
        self.changed(|unit| unit.word_size = Some(size))
    }

    /// The functions that its rules call, each spelled `f` or `@f` as it is written, in order.
    pub fn called_functions(&self) -> Vec<&str> {
        self.unit.called_functions().into_iter().collect()
    }

    /// Those of the [called functions](Self::called_functions) that are not the user's.
    pub fn unsupplied_functions(&self) -> Vec<&str> {
        self.unit.called_functions().into_iter().filter(|spelling| !self.unit.is_users(spelling)).collect()
    }

    /// The program as it is when the host computes these `functions` in its scans, and the inputs that it then has
    /// besides. The table of each must be that of its source, with the computed columns at the end.
    pub fn delegate(
        &self,
        functions: &[&str],
        environment: &Environment<'_>,
        goal: &Goal,
    ) -> Result<(Parsed, Vec<ComputedInput>), Diagnostic> {
        let mut unit = self.unit_for(environment, goal).into_owned();
        let inputs = check::delegate(&mut unit, environment, functions)
            .map_err(|fault| self.sources.render(&fault, Code::Type))?;
        Ok((Parsed { unit: unit.into(), undelegated: Some(self.unit.clone()), ..self.clone() }, inputs))
    }

    /// What the `.functor` line for `name` says, if there is one and its types exist.
    pub fn functor(&self, name: &str) -> Option<Functor> {
        self.unit.functor(name).ok().flatten()
    }

    /// The program with these functions, by name. A name that starts with `@` answers only to calls that do.
    #[must_use]
    pub fn with_functions(&self, functions: impl IntoIterator<Item = (String, Arc<dyn Implementation>)>) -> Parsed {
        self.changed(|unit| functions.into_iter().for_each(|(name, code)| unit.supply(name, code)))
    }

    /// The program that explains a fact, such as `path(1, _)`. It has the same inputs, and ignores any goal.
    ///
    /// Checking it checks the fact too, and gives a program that only reads the tables that the fact depends on.
    pub fn asking(&self, fact: &str) -> Result<Parsed, Diagnostic> {
        let mut sources = Sources::clone(&self.sources);
        let unit =
            question::ask(&self.unit, fact, &mut sources).map_err(|fault| sources.render(&fault, Code::Syntax))?;
        Ok(Parsed { unit: unit.into(), sources: sources.into(), ..self.clone() })
    }

    fn changed(&self, change: impl FnOnce(&mut Unit)) -> Parsed {
        let mut changed = self.clone();
        change(Arc::make_mut(&mut changed.unit));
        changed
    }

    /// The names of the relations that `goal` selects, which needs no tables.
    pub fn goal_names(&self, goal: &Goal) -> Result<Vec<String>, Error> {
        Ok(self.goal_names_diagnosed(goal)?)
    }

    /// As [`Self::goal_names`], with the error's code.
    pub fn goal_names_diagnosed(&self, goal: &Goal) -> Result<Vec<String>, Diagnostic> {
        let goals = self.unit.goals(goal).map_err(|fault| self.sources.render(&fault, Code::Goal))?;
        Ok(goals.into_iter().map(|goal| self.unit.relations[goal].name.text.clone()).collect())
    }

    /// The program as one text that needs no file and no macro from outside. Without includes, its rules keep their lines.
    pub fn standalone(&self) -> String {
        self.standalone.to_string()
    }

    /// Checks every rule, and keeps those that the goals need.
    pub fn check(&self, environment: &Environment<'_>, goal: &Goal) -> Result<Checked, Error> {
        Ok(self.check_diagnosed(environment, goal)?)
    }

    /// As [`Self::check`], with the error's code and place.
    pub fn check_diagnosed(&self, environment: &Environment<'_>, goal: &Goal) -> Result<Checked, Diagnostic> {
        Ok(self.check_for(environment, goal, RareValues::default())?.0)
    }

    /// As [`Self::check_diagnosed`], for tables that may hold the `expected` values. Also returns the rare
    /// values that the program is right for, which include those.
    pub fn check_for(
        &self,
        environment: &Environment<'_>,
        goal: &Goal,
        expected: RareValues,
    ) -> Result<(Checked, RareValues), Diagnostic> {
        if self.unit.is_question {
            return self.annotate(environment, expected).map(check::reading);
        }
        check::check(
            &self.unit_for(environment, goal),
            &self.sources,
            self.standalone.len(),
            environment,
            goal,
            expected,
        )
        .map_err(|fault| self.sources.render(&fault, Code::Type))
    }

    /// Looks for likely mistakes in a program that [checks](Self::check). `stored` are the host's tables that have the
    /// names of [derived relations](Self::derived_relations).
    pub fn review(
        &self,
        environment: &Environment<'_>,
        goal: &Goal,
        stored: &[StoredTable],
    ) -> Result<Review, Diagnostic> {
        let written = Parsed { unit: self.undelegated.clone().unwrap_or_else(|| self.unit.clone()), ..self.clone() };
        review::review(&written.unit_for(environment, goal), &self.sources, environment, goal, stored)
            .map_err(|fault| self.sources.render(&fault, Code::Type))
    }

    /// Lowers a program that comes from [`Self::asking`].
    pub(crate) fn annotate(
        &self,
        environment: &Environment<'_>,
        expected: RareValues,
    ) -> Result<Annotated, Diagnostic> {
        if !self.unit.is_question {
            return Err(Diagnostic::new(Code::Argument, "there is no fact to explain: give one to `Parsed::asking`"));
        }
        let unit = self.unit_for(environment, &Goal::Default);
        check::annotate(&unit, &self.sources, self.standalone.len(), environment, expected)
            .map_err(|fault| self.sources.render(&fault, Code::Type))
    }

    /// The unit without the inputs that the goal does not need and the environment does not have.
    fn unit_for(&self, environment: &Environment<'_>, goal: &Goal) -> Cow<'_, Unit> {
        let mut absent = self.unit.unneeded_inputs(goal);
        absent.retain(|&id| {
            let name = &self.unit.relations[id].name.text;
            let is_parameter = environment.parameters.iter().any(|given| given.name.eq_ignore_ascii_case(name));
            !is_parameter && !environment.tables.contains_key(name)
        });
        if absent.is_empty() { Cow::Borrowed(&self.unit) } else { Cow::Owned(self.unit.without_inputs(&absent)) }
    }
}

fn input(relation: &Named) -> Input {
    let as_text = |column: &Column| match column.ty {
        Type::Composite(_) => Column { name: column.name.clone(), ty: Type::Text },
        _ => column.clone(),
    };
    Input {
        name: relation.name.text.clone(),
        quoted: relation.name.quoted,
        declared: relation.declared.as_ref().map(|columns| columns.iter().map(as_text).collect()),
        directives: relation.inputs.clone(),
        required: relation.needs_table(),
    }
}
