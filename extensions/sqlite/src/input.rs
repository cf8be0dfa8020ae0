//! Gives an input's columns their types, and reads it into Arrow batches.
//!
//! SQLite types values, not columns. A column takes its type from the relation's `.decl`, else from
//! its affinity, else from the values it holds.

use std::sync::Arc;

use arrow::array::{
    ArrayBuilder, BinaryBuilder, Float64Builder, Int64Builder, RecordBatch, RecordBatchOptions, StringBuilder,
    UInt64Builder,
};
use arrow::datatypes::Schema;
use loadshare::{Column, Scan, Type};

use crate::error::{Result, invalid};
use crate::host::{Cell, Connection, quote};
use crate::pushdown;
use crate::source::Binding;

const BATCH_ROWS: usize = 1 << 16;
/// Keeps a batch's text far below the 2 GiB that Arrow's offsets reach.
const BATCH_BYTES: usize = 1 << 26;

/// Where a column's type comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Typing {
    /// Values of other storage classes are converted, where nothing is lost.
    Declared,
    Affinity,
    Values,
    /// It holds no value, so any type will do.
    Free,
}

pub struct Input {
    pub binding: Binding,
    pub columns: Vec<Column>,
    pub typings: Vec<Typing>,
    /// The type that each column's affinity stands for.
    pub affinities: Vec<Option<Type>>,
}

impl Input {
    pub fn describe(db: Connection, binding: &Binding, declared: Option<&[Column]>) -> Result<Input> {
        let unreadable = |error: crate::error::Error| error.context(format!("cannot read {}", binding.label));
        let found = db.prepare(&format!("SELECT * FROM {}", binding.source.sql())).map_err(unreadable)?.columns();
        let affinities: Vec<_> = found.iter().map(|(_, declared_type)| affinity(declared_type)).collect();
        let (columns, typings) = (found.into_iter().zip(affinities.clone()))
            .map(|((name, _), affinity)| match affinity {
                Some(ty) => (Column { name, ty }, Typing::Affinity),
                None => (Column { name, ty: Type::Int64 }, Typing::Free),
            })
            .unzip();
        let mut input = Input { binding: binding.clone(), columns, typings, affinities };
        match declared {
            Some(declared) => input.apply(declared),
            None => input.inspect(db).map_err(unreadable)?,
        }
        Ok(input)
    }

    /// Matches a `.decl` as the checker does: by name if the table has all the names, else by position.
    fn apply(&mut self, declared: &[Column]) {
        let find =
            |wanted: &Column| self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(&wanted.name));
        let places = declared.iter().map(find).collect::<Option<Vec<_>>>();
        self.typings.fill(Typing::Declared);
        for (place, column) in places.unwrap_or_else(|| (0..self.columns.len()).collect()).into_iter().zip(declared) {
            self.columns[place].ty = match column.ty.widest() {
                ty @ (Type::Int64 | Type::UInt64 | Type::Float64 | Type::Blob) => ty,
                _ => Type::Text,
            };
        }
    }

    /// Types the columns without an affinity by their first value, or as floats if they mix integers
    /// and reals. It looks at every row, so that no condition on the rows can change a type.
    fn inspect(&mut self, db: Connection) -> Result<()> {
        let free: Vec<usize> = (0..self.columns.len()).filter(|&column| self.typings[column] == Typing::Free).collect();
        if free.is_empty() {
            return Ok(());
        }
        let mut statement = db.prepare(&self.select(&free))?;
        while statement.step()? {
            let mut settled = true;
            for (place, &column) in free.iter().enumerate() {
                let (ty, typing) = (&mut self.columns[column].ty, &mut self.typings[column]);
                if *ty != Type::Int64 {
                    continue;
                }
                settled = false;
                match (statement.cell(place), *typing) {
                    (Cell::Null, _) => continue,
                    (Cell::Real(_), _) => *ty = Type::Float64,
                    (Cell::Text(_), Typing::Free) => *ty = Type::Text,
                    (Cell::Blob(_), Typing::Free) => *ty = Type::Blob,
                    _ => {}
                }
                *typing = Typing::Values;
            }
            if settled {
                break;
            }
        }
        Ok(())
    }

    /// A column in SQL. Without the alias, SQLite would take an unknown name for a text constant.
    pub fn column_sql(&self, column: usize) -> String {
        format!("t.{}", quote(&self.columns[column].name))
    }

    fn select(&self, columns: &[usize]) -> String {
        let list: Vec<String> = columns.iter().map(|&column| self.column_sql(column)).collect();
        let list = if list.is_empty() { "1".to_owned() } else { list.join(", ") };
        format!("SELECT {list} FROM {} AS t", self.binding.source.sql())
    }

    pub fn read(&self, db: Connection, scan: &Scan) -> Result<Vec<RecordBatch>> {
        self.read_batches(db, scan).map_err(|error| error.context(format!("cannot read {}", self.binding.label)))
    }

    fn read_batches(&self, db: Connection, scan: &Scan) -> Result<Vec<RecordBatch>> {
        let (clause, constants) = pushdown::where_clause(self, scan);
        let mut statement = db.prepare(&(self.select(&scan.columns) + &clause))?;
        statement.bind(constants)?;
        let fields: Vec<_> = scan.columns.iter().map(|&column| loadshare::arrow_field(&self.columns[column])).collect();
        let schema = Arc::new(Schema::new(fields));
        let mut builders: Vec<_> = scan.columns.iter().map(|&column| Builder::new(&self.columns[column].ty)).collect();
        let (mut batches, mut more) = (Vec::new(), statement.step()?);
        while more {
            let (mut rows, mut bytes) = (0, 0);
            while more && rows < BATCH_ROWS && bytes < BATCH_BYTES {
                for (place, (builder, &column)) in builders.iter_mut().zip(&scan.columns).enumerate() {
                    let cell = statement.cell(place);
                    if let Cell::Text(data) | Cell::Blob(data) = cell {
                        bytes += data.len();
                    }
                    if builder.push(cell, self.typings[column] == Typing::Declared).is_none() {
                        return Err(invalid(self.misfit(column, cell)));
                    }
                }
                rows += 1;
                more = statement.step()?;
            }
            let arrays = builders.iter_mut().map(|builder| builder.as_dyn().finish()).collect();
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            batches.push(RecordBatch::try_new_with_options(schema.clone(), arrays, &options)?);
        }
        Ok(batches)
    }

    fn misfit(&self, column: usize, cell: Cell<'_>) -> String {
        let Column { name, ty } = &self.columns[column];
        let kind = match ty {
            Type::Int64 => "integers",
            Type::UInt64 => "unsigned integers",
            Type::Float64 => "reals",
            Type::Blob => "blobs",
            _ => "text",
        };
        let cause = match self.typings[column] {
            _ if matches!(cell, Cell::Text(_)) && cell.as_str().is_none() => "which is not UTF-8".to_owned(),
            Typing::Declared => format!("but the .decl of {} asks for {kind}", self.binding.relation),
            _ => format!("but is a column of {kind}"),
        };
        format!("column {name} holds {cell}, {cause}. Mend the value, or CAST the column in a view or in `inputs`")
    }
}

/// The type that SQLite's rules of affinity give a declared type. NUMERIC and BLOB hold anything.
fn affinity(declared_type: &str) -> Option<Type> {
    let name = declared_type.to_ascii_uppercase();
    let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
    match () {
        () if has(&["INT"]) => Some(Type::Int64),
        () if has(&["CHAR", "CLOB", "TEXT"]) => Some(Type::Text),
        () if has(&["REAL", "FLOA", "DOUB"]) && !has(&["BLOB"]) => Some(Type::Float64),
        () => None,
    }
}

enum Builder {
    Integer(Int64Builder),
    Unsigned(UInt64Builder),
    Real(Float64Builder),
    Text(StringBuilder),
    Blob(BinaryBuilder),
}

impl Builder {
    fn new(ty: &Type) -> Self {
        match ty {
            Type::Int64 => Builder::Integer(Int64Builder::new()),
            Type::UInt64 => Builder::Unsigned(UInt64Builder::new()),
            Type::Float64 => Builder::Real(Float64Builder::new()),
            Type::Blob => Builder::Blob(BinaryBuilder::new()),
            _ => Builder::Text(StringBuilder::new()),
        }
    }

    /// `None` if the value does not fit. `convert` lets numbers and text stand for each other.
    #[inline]
    fn push(&mut self, cell: Cell<'_>, convert: bool) -> Option<()> {
        match (self, cell) {
            (Builder::Integer(builder), Cell::Integer(value)) => builder.append_value(value),
            (Builder::Integer(builder), Cell::Null) => builder.append_null(),
            (Builder::Unsigned(builder), Cell::Null) => builder.append_null(),
            (Builder::Real(builder), Cell::Null) => builder.append_null(),
            (Builder::Text(builder), Cell::Null) => builder.append_null(),
            (Builder::Blob(builder), Cell::Null) => builder.append_null(),
            (Builder::Integer(builder), _) => builder.append_value(integer(cell, convert)?.try_into().ok()?),
            (Builder::Unsigned(builder), _) => builder.append_value(integer(cell, convert)?.try_into().ok()?),
            (Builder::Real(builder), _) => builder.append_value(real(cell, convert)?),
            (Builder::Text(builder), Cell::Integer(value)) if convert => builder.append_value(value.to_string()),
            (Builder::Text(builder), Cell::Real(value)) if convert => builder.append_value(format!("{value:?}")),
            (Builder::Text(builder), _) => builder.append_value(cell.as_str()?),
            (Builder::Blob(builder), Cell::Blob(bytes)) => builder.append_value(bytes),
            (Builder::Blob(_), _) => return None,
        }
        Some(())
    }

    fn as_dyn(&mut self) -> &mut dyn ArrayBuilder {
        match self {
            Builder::Integer(builder) => builder,
            Builder::Unsigned(builder) => builder,
            Builder::Real(builder) => builder,
            Builder::Text(builder) => builder,
            Builder::Blob(builder) => builder,
        }
    }
}

fn integer(cell: Cell<'_>, convert: bool) -> Option<i128> {
    match cell {
        Cell::Integer(value) => Some(value.into()),
        Cell::Real(value) => (value.fract() == 0.0).then_some(value as i128),
        Cell::Text(_) if convert => {
            let text = cell.as_str()?.trim_ascii();
            let whole = text.split_once('.').filter(|(_, fraction)| fraction.bytes().all(|digit| digit == b'0'));
            whole.map_or(text, |(whole, _)| whole).parse().ok()
        }
        _ => None,
    }
}

fn real(cell: Cell<'_>, convert: bool) -> Option<f64> {
    match cell {
        Cell::Real(value) => Some(value),
        Cell::Integer(value) => (value as f64 as i128 == value.into()).then_some(value as f64),
        Cell::Text(_) if convert => cell.as_str()?.trim_ascii().parse().ok().filter(|value: &f64| value.is_finite()),
        _ => None,
    }
}
