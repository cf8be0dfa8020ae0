//! The program's text, places in it, and errors that point at them.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::characters::{Suspect, appearance};
use crate::tuning::{
    CHARACTERS_PER_EDIT, COLUMN_BYTES_COUNTED, EXCERPT_BYTES, MOST_CANDIDATES, MOST_EDITS, NAMES_LISTED,
};
use crate::{Code, Diagnostic, Place};

/// A range of bytes in [`Sources`]. The default is no place.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    /// From here to the end of `last`, which a macro may have taken from an earlier place.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: self.end.max(last.end) }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// An error that is not rendered yet.
#[derive(Debug)]
pub struct Fault {
    span: Span,
    message: String,
    help: Option<String>,
    /// Without one, it has the usual code of the stage that found it.
    code: Option<Code>,
}

pub type Fallible<T> = Result<T, Box<Fault>>;

#[cold]
pub fn fault(span: Span, message: impl ToString) -> Box<Fault> {
    Box::new(Fault { span, message: message.to_string(), help: None, code: None })
}

impl Fault {
    pub fn code(mut self: Box<Self>, code: Code) -> Box<Self> {
        self.code = Some(code);
        self
    }

    pub fn help(mut self: Box<Self>, help: impl ToString) -> Box<Self> {
        self.help = Some(help.to_string());
        self
    }

    /// Replaces the help with the candidate that `name` may be a misspelling of, if there is one.
    pub fn suggest<'a>(self: Box<Self>, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Box<Self> {
        match nearest(name, candidates) {
            Some(other) if appearance(other) == appearance(name) => {
                self.help(format!("did you mean `{other}`?{}", hidden_difference(name, other)))
            }
            Some(other) => self.help(format!("did you mean `{other}`?")),
            None => self,
        }
    }
}

/// The candidate that `name` may be a misspelling of.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let looks = appearance(name);
    let lower = looks.to_lowercase();
    let length = looks.chars().count();
    let patience = length.div_ceil(CHARACTERS_PER_EDIT).min(length.saturating_sub(1)).min(MOST_EDITS);
    let others = candidates.into_iter().filter(|other| *other != name).map(|other| (appearance(other), other));
    let near = others.filter(|(seen, _)| seen.chars().count().abs_diff(length) <= patience).take(MOST_CANDIDATES);
    let scored = near.map(|(seen, other)| (strsim::osa_distance(&lower, &seen.to_lowercase()), seen != looks, other));
    scored.min().filter(|(distance, ..)| *distance <= patience).map(|(.., other)| other)
}

/// A sentence on how two names differ that look the same.
fn hidden_difference(name: &str, other: &str) -> String {
    let only_in = |one: &str, another: &str| one.chars().filter(|own| !another.contains(*own)).find_map(Suspect::of);
    match (only_in(name, other), only_in(other, name)) {
        (Some(suspect), _) => format!(" It looks the same, but the name here has {}", suspect.describe()),
        (_, Some(suspect)) => format!(" It looks the same, but has {}", suspect.describe()),
        _ => String::new(),
    }
}

/// The first few names in backticks, with commas between.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(NAMES_LISTED).map(|name| format!("`{name}`")).collect();
    shown.extend(names.next().map(|_| "...".to_owned()));
    shown.join(", ")
}

/// Such as `1 column` or `2 columns`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[derive(Debug, Clone)]
struct File {
    name: String,
    span: Span,
    line_starts: Vec<u32>,
}

/// All files end to end, with the text that the preprocessor makes between them.
#[derive(Debug, Clone, Default)]
pub struct Sources {
    text: String,
    files: Vec<File>,
}

impl Sources {
    pub fn add_file(&mut self, name: String, text: &str) -> Span {
        let span = self.add_text(text);
        let breaks = text.match_indices('\n').map(|(at, _)| span.start + at as u32 + 1);
        self.files.push(File { name, span, line_starts: std::iter::once(span.start).chain(breaks).collect() });
        span
    }

    /// Keeps text that is in no file.
    pub fn add_text(&mut self, text: &str) -> Span {
        self.text.push('\n');
        self.text.push_str(text);
        Span::new(self.text.len() - text.len(), self.text.len())
    }

    pub fn text(&self, span: Span) -> &str {
        &self.text[span.range()]
    }

    /// The name of the program's own file, which follows the text that defines its macros.
    pub fn main_file(&self) -> &str {
        self.files.get(1).map_or("", |file| &file.name)
    }

    fn file(&self, span: Span) -> Option<&File> {
        self.files[..self.files.partition_point(|file| file.span.start <= span.start)].last()
    }

    /// The file's name, the line counted from 1, and the line's span.
    pub fn line(&self, span: Span) -> Option<(&str, usize, Span)> {
        let file = self.file(span)?;
        let line = file.line_starts.partition_point(|&start| start <= span.start);
        let end = file.line_starts.get(line).map_or(file.span.end, |next| next - 1);
        Some((&file.name, line, Span { start: file.line_starts[line - 1], end }))
    }

    /// Where the span starts, if it is in a file.
    pub fn place(&self, span: Span) -> Option<Place> {
        let (file, line, whole) = self.line(span)?;
        let before = self.text(Span { start: whole.start, end: span.start });
        let skipped = if before.len() > COLUMN_BYTES_COUNTED { before.len() } else { before.chars().count() };
        Some(Place { file: file.to_owned(), line, column: skipped + 1 })
    }

    /// The start of the span's text, on one line.
    pub fn excerpt(&self, span: Span) -> String {
        let text = self.text(span);
        let shown = &text[..text.floor_char_boundary(2 * EXCERPT_BYTES)];
        shown.split_whitespace().chain((shown.len() < text.len()).then_some("...")).collect::<Vec<_>>().join(" ")
    }

    /// `usual` is the code of a fault that has none.
    pub fn render(&self, fault: &Fault, usual: Code) -> Diagnostic {
        let code = fault.code.unwrap_or(usual);
        let help = fault.help.as_ref().map(|help| format!("\nhelp: {help}")).unwrap_or_default();
        let Some(((_, line, whole), place)) = self.line(fault.span).zip(self.place(fault.span)) else {
            return Diagnostic::new(code, format!("{}{help}", fault.message));
        };
        let at = fault.span.start as usize;
        let start = self.text.ceil_char_boundary(at.saturating_sub(EXCERPT_BYTES)).max(whole.start as usize);
        let end = self.text.floor_char_boundary(at + EXCERPT_BYTES).min(whole.end as usize);
        let marked = at - start..(fault.span.end as usize).min(end) - start;
        let snippet =
            Snippet::source(&self.text[start..end]).line_start(line).annotation(AnnotationKind::Primary.span(marked));
        // Hosts put their own word for "error" first, and some show only the first line.
        let title = format!("{place}: {}", fault.message);
        let report = [Level::ERROR.no_name().primary_title(title).element(snippet)];
        let message = Renderer::plain().render(&report).trim_end().to_owned() + &help;
        Diagnostic { code, place: Some(place), message }
    }
}
