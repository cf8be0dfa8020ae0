//! Includes and conditional text.

use std::borrow::Cow;
use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use super::condition;
use super::lexer::{Token, TokenKind, spell, tokenize};
use super::macros::Macros;
use crate::Code;
use crate::front::decode::decode;
use crate::front::limits::{self, Budget};
use crate::front::source::{Fallible, Fault, Sources, Span, fault};
use crate::front::{Files, Preprocessing, Text};

const DIRECTIVES: [&str; 13] = [
    "include", "define", "undef", "if", "ifdef", "ifndef", "elif", "else", "endif", "pragma", "error", "warning",
    "line",
];

pub fn preprocess(
    text: Text<'_>,
    options: &Preprocessing,
    files: &mut dyn Files,
    sources: &mut Sources,
) -> Fallible<Vec<Token>> {
    let too_large = format!("the program is larger than the limit of {} MiB", limits::PROGRAM_BYTES >> 20);
    let too_many = format!("the program has more than the limit of {} includes", limits::INCLUDES);
    let mut preprocessor = Preprocessor {
        directories: &options.include_directories,
        files,
        sources,
        macros: Macros::new(),
        once: HashSet::new(),
        bytes: Budget::new(limits::PROGRAM_BYTES, too_large),
        includes: Budget::new(limits::INCLUDES, too_many),
        output: Vec::new(),
    };
    let mut definitions = "#define RAM_DOMAIN_SIZE 64\n".to_owned();
    for (name, value) in &options.macros {
        definitions += &(format!("#define {name} {value}").replace(['\n', '\r'], " ") + "\n");
    }
    let nowhere = Span::default();
    preprocessor.file((definitions.into(), false), Path::new("<macros>"), nowhere, 0)?;
    match text {
        Text::Inline(text) => preprocessor.file((text.into(), false), Path::new("program"), nowhere, 0)?,
        Text::File(path) => {
            let bytes = preprocessor.files.read(path).map_err(|error| unreadable(path, nowhere, error))?;
            if bytes.is_empty() {
                return Err(fault(nowhere, format!("the program's file {} is empty", path.display())).code(Code::File));
            }
            preprocessor.file(decode(&bytes), path, nowhere, 0)?;
        }
    }
    Ok(preprocessor.output)
}

fn unreadable(path: &Path, span: Span, cause: std::io::Error) -> Box<Fault> {
    fault(span, format!("cannot read {}: {cause}", path.display())).code(Code::File)
}

struct Preprocessor<'a> {
    directories: &'a [PathBuf],
    files: &'a mut dyn Files,
    sources: &'a mut Sources,
    macros: Macros,
    /// The files that said `#pragma once` or `.once`.
    once: HashSet<PathBuf>,
    bytes: Budget,
    includes: Budget,
    output: Vec<Token>,
}

/// An `#if` that is still open.
struct Conditional {
    span: Span,
    live: bool,
    /// Whether no later branch can be taken.
    settled: bool,
    in_else: bool,
}

impl Preprocessor<'_> {
    fn text(&self, token: &Token) -> &str {
        self.sources.text(token.spelling)
    }

    /// `is_damaged` is as from [`decode`].
    fn file(
        &mut self,
        (text, is_damaged): (Cow<'_, str>, bool),
        path: &Path,
        from: Span,
        depth: usize,
    ) -> Fallible<()> {
        self.bytes.spend(text.len(), from)?;
        let whole = self.sources.add_file(path.display().to_string(), &text.replace("\r\n", "\n").replace('\r', "\n"));
        let tokens = tokenize(self.sources, whole)?;
        let is_unreadable = |token: &&Token| self.text(token).contains(char::REPLACEMENT_CHARACTER);
        if let Some(token) = is_damaged.then(|| tokens.iter().find(is_unreadable)).flatten() {
            let message = "this is not UTF-8 or UTF-16: the file's encoding may be a legacy code page";
            return Err(fault(token.span, message).code(Code::File).help("save the file as UTF-8"));
        }
        let mut open: Vec<Conditional> = Vec::new();
        let mut rest = &tokens[..];
        while !rest.is_empty() {
            let (plain, length) = (0..rest.len())
                .find_map(|at| Some((at, self.directive_length(&rest[at..])?)))
                .unwrap_or((rest.len(), 0));
            let live = open.last().is_none_or(|conditional| conditional.live);
            if live {
                self.output.append(&mut self.macros.expand(&rest[..plain], self.sources, 0)?);
            }
            if let [mark, name, arguments @ ..] = &rest[plain..plain + length] {
                let span = mark.span.to(name.span);
                if !self.conditional(name, arguments, span, &mut open)? && live {
                    self.directive(name, arguments, span, path, depth)?;
                }
            }
            rest = &rest[plain + length..];
        }
        open.last().map_or(Ok(()), |conditional| Err(fault(conditional.span, "this has no `#endif`")))
    }

    /// The number of tokens in the directive that `tokens` starts with, if it starts with one.
    fn directive_length(&self, tokens: &[Token]) -> Option<usize> {
        match tokens {
            [mark, rest @ ..] if mark.starts_line && self.text(mark) == "#" => {
                Some(1 + rest.iter().take_while(|token| !token.starts_line).count())
            }
            [dot, name, rest @ ..] if dot.after_space && !name.after_space && self.text(dot) == "." => {
                match self.text(name) {
                    "include" if rest.first().is_some_and(|path| path.kind == TokenKind::Text) => Some(3),
                    "once" if rest.first().is_none_or(|next| next.after_space) => Some(2),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// Follows `#if` and its kin. False for any other directive.
    fn conditional(&mut self, name: &Token, line: &[Token], span: Span, open: &mut Vec<Conditional>) -> Fallible<bool> {
        let name = self.text(name).to_owned();
        match name.as_str() {
            "if" | "ifdef" | "ifndef" => {
                let settled = open.last().is_some_and(|outer| !outer.live);
                open.push(Conditional { span, live: false, settled, in_else: false });
            }
            "elif" | "elifdef" | "elifndef" | "else" => {}
            "endif" => return open.pop().map(|_| true).ok_or_else(|| fault(span, "this has no `#if`")),
            _ => return Ok(false),
        }
        let current =
            open.last_mut().filter(|current| !current.in_else).ok_or_else(|| fault(span, "this has no `#if`"))?;
        current.in_else = name == "else";
        current.live = !current.settled
            && match name.as_str() {
                "else" => true,
                "if" | "elif" => condition::holds(line, span, &mut self.macros, self.sources)?,
                _ => self.macros.is_defined(self.text(&macro_name(line, span)?)) != name.ends_with("ndef"),
            };
        current.settled |= current.live;
        Ok(true)
    }

    fn directive(&mut self, name: &Token, line: &[Token], span: Span, path: &Path, depth: usize) -> Fallible<()> {
        match self.sources.text(name.spelling) {
            "define" => self.macros.define(macro_name(line, span)?, &line[1..], self.sources)?,
            "undef" => self.macros.undefine(self.sources.text(macro_name(line, span)?.spelling)),
            "include" => self.include(line, span, path, depth)?,
            "error" => return Err(fault(span, format!("#error {}", spell(line, self.sources)))),
            "pragma" if line.first().is_none_or(|word| self.text(word) != "once") => {}
            "pragma" | "once" => drop(self.once.insert(normalized(path))),
            "warning" | "line" => {}
            // The line markers that a C preprocessor leaves in its output.
            _ if name.kind == TokenKind::Number => {}
            other => {
                let unknown = fault(span, format!("unknown directive `#{other}`"));
                return Err(unknown.help("a comment starts with `//`").suggest(other, DIRECTIVES));
            }
        }
        Ok(())
    }

    fn include(&mut self, line: &[Token], span: Span, from: &Path, depth: usize) -> Fallible<()> {
        let span = span.to(line.last().map_or(span, |last| last.span));
        let is_macro = line.first().is_some_and(|first| first.kind == TokenKind::Word);
        let line = if is_macro { self.macros.expand(line, self.sources, 0)? } else { line.to_vec() };
        let written = spell(&line, self.sources);
        let between = |open, close| written.strip_prefix(open)?.strip_suffix(close);
        let Some(name) = between('"', '"').or(between('\'', '\'')).or(between('<', '>')) else {
            return Err(fault(span, "expected a file's name in quotes"));
        };
        self.includes.spend(1, span)?;
        if depth >= limits::EXPANSION_DEPTH {
            let message = format!("includes are nested deeper than the limit of {}", limits::EXPANSION_DEPTH);
            return Err(fault(span, message)
                .code(Code::Limit)
                .help("if a file includes itself, start it with `#pragma once`"));
        }
        for directory in from.parent().into_iter().chain(self.directories.iter().map(PathBuf::as_path)) {
            let path = directory.join(name);
            if self.once.contains(&normalized(&path)) {
                return Ok(());
            }
            match self.files.read(&path) {
                Ok(bytes) => return self.file(decode(&bytes), &path, span, depth + 1),
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(unreadable(&path, span, error)),
            }
        }
        Err(fault(span, format!("cannot find the included file {name}")).code(Code::File))
    }
}

fn macro_name(line: &[Token], span: Span) -> Fallible<Token> {
    line.first()
        .copied()
        .filter(|name| name.kind == TokenKind::Word)
        .ok_or_else(|| fault(span, "expected a macro's name"))
}

/// The path without `.` and `..`, to tell files apart without asking the file system.
fn normalized(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => drop(normal.pop()),
            other => normal.push(other),
        }
    }
    normal
}
