//! What the program and the file's name say about a file.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Soufflé's: tabs, no quotes, no header and no NULL.
    Facts,
    /// Soufflé's `rfc4180=true`: the same with commas and quotes.
    Rfc4180,
    /// A table as spreadsheets and databases save it: quotes, a header, and nothing for NULL.
    Csv,
    /// The same with tabs.
    Tsv,
    /// A file named `.csv`, which is also what Soufflé calls its own outputs.
    FactsOrCsv,
    /// A file named `.tsv` by a program, which Soufflé would read as facts.
    FactsOrTsv,
}

/// What a column makes of an empty field outside CSV.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It is a value. The column takes any text.
    Text,
    /// It is an error, as in Soufflé.
    Number,
    /// It is NULL.
    Other,
}

/// A column of a `.decl`.
pub struct Declared {
    pub name: String,
    pub kind: Kind,
    /// Whether a text is a value of the column's type.
    pub accepts: Box<dyn Fn(&str) -> bool>,
}

pub struct Request {
    pub style: Style,
    pub delimiter: Option<String>,
    pub headers: Option<bool>,
    /// Whether fields can be quoted, if the program says so.
    pub quotes: Option<bool>,
    /// What starts a line that is a comment. With the empty text, nothing does.
    pub comment: Option<String>,
    /// Lines to skip before anything is read.
    pub skip: usize,
    /// The field of each column, counted from 0.
    pub fields: Option<Vec<usize>>,
    pub declared: Option<Vec<Declared>>,
    /// The number of columns, if a declaration or an atom shows it.
    pub arity: Option<usize>,
    /// The names by which rules ask for the columns of an undeclared relation.
    pub labels: Vec<String>,
}

impl Request {
    /// The field that holds a column, unless a header says otherwise.
    pub fn field(&self, column: usize) -> Option<usize> {
        self.fields.as_ref().map_or(Some(column), |fields| fields.get(column).copied())
    }

    /// Whether the program has a column of this name.
    pub fn names(&self, text: &str) -> bool {
        let declared = self.declared.iter().flatten().map(|column| &column.name);
        declared.chain(&self.labels).any(|name| name.eq_ignore_ascii_case(text.trim()))
    }
}
