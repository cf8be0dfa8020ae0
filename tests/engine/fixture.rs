//! Tables in memory, and programs run over them as a host would.

use std::collections::HashMap;
use std::sync::Arc;

use loadshare::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, StringArray};
use loadshare::arrow::compute::{CastOptions, cast_with_options};
use loadshare::arrow::datatypes::FieldRef;
use loadshare::arrow::util::display::{ArrayFormatter, FormatOptions};
use loadshare::text::{ColumnBuilder, format_array};
use loadshare::{
    Column, LocalFiles, Options, Preprocessing, Query, Result, Run, Text, Type, arrow_type, column_of, parse,
};

#[derive(Default)]
pub struct Database {
    columns: HashMap<String, Vec<Column>>,
    batches: HashMap<String, RecordBatch>,
    pub options: Options,
    /// Whether runs take their inputs from a loader, a row at a time.
    pub streams: bool,
}

impl Database {
    pub fn arrays(mut self, name: &str, columns: Vec<(&str, Type, ArrayRef)>) -> Self {
        let described = columns.iter().map(|(name, ty, _)| Column { name: (*name).to_owned(), ty: ty.clone() });
        self.columns.insert(name.to_owned(), described.collect());
        let batch = RecordBatch::try_from_iter(columns.into_iter().map(|(name, _, array)| (name, array)));
        self.batches.insert(name.to_owned(), batch.unwrap());
        self
    }

    /// A row is its cells with `|` between them, as in `1|NULL|abc`.
    pub fn table(self, name: &str, columns: &[(&str, Type)], rows: &[&str]) -> Self {
        let column = |index: usize, ty: &Type| {
            let cells: StringArray =
                rows.iter().map(|row| row.split('|').nth(index).filter(|cell| *cell != "NULL")).collect();
            if ty.is_nested() {
                let mut builder = ColumnBuilder::new(ty);
                for cell in &cells {
                    match cell {
                        Some(json) => assert!(builder.push_text(json).is_ok(), "{json}"),
                        None => builder.push_null(),
                    }
                }
                return builder.finish().unwrap();
            }
            cast_with_options(&cells, &arrow_type(ty), &CastOptions { safe: false, ..CastOptions::default() }).unwrap()
        };
        self.arrays(
            name,
            columns.iter().enumerate().map(|(index, (name, ty))| (*name, ty.clone(), column(index, ty))).collect(),
        )
    }

    /// Adds `edge(src, dst)`.
    pub fn edges(self, edges: impl IntoIterator<Item = (i64, i64)>) -> Self {
        let (sources, targets): (Vec<_>, Vec<_>) = edges.into_iter().unzip();
        let column = |name, values| (name, Type::Int64, Arc::new(Int64Array::from(values)) as ArrayRef);
        self.arrays("edge", vec![column("src", sources), column("dst", targets)])
    }

    pub fn prepare(&self, program: &str) -> Result<Query> {
        let parsed = parse(Text::Inline(program), &Preprocessing::default(), &mut LocalFiles)?;
        Query::prepare(&parsed, &self.columns, &self.options)
    }

    /// Gives the engine every row, whatever the scans' conditions, as a host may.
    pub fn inputs(&self, query: &Query) -> Vec<Vec<RecordBatch>> {
        query.scans().iter().map(|scan| vec![self.batches[&scan.input].project(&scan.columns).unwrap()]).collect()
    }

    /// The rows of `datalog_explain`.
    #[track_caller]
    pub fn explain(&self, program: &str) -> RecordBatch {
        let query = self.prepare(program).unwrap();
        query.explain(self.inputs(&query)).unwrap()
    }

    /// The plans of all strata.
    #[track_caller]
    pub fn plan(&self, program: &str) -> String {
        self.explain(program)["plan"].as_string::<i32>().iter().flatten().collect::<Vec<_>>().join("\n")
    }

    pub fn start(&self, program: &str) -> Result<Run> {
        let query = self.prepare(program)?;
        let inputs = self.inputs(&query);
        if !self.streams {
            return query.run(inputs);
        }
        let mut loader = query.loader()?;
        for (scan, batches) in inputs.iter().enumerate() {
            (0..batches[0].num_rows()).try_for_each(|row| loader.push(scan, &batches[0].slice(row, 1)))?;
        }
        loader.run()
    }

    pub fn batches(&self, program: &str) -> Result<Vec<RecordBatch>> {
        Ok(self.start(program)?.collect()?.remove(0))
    }

    /// The result's rows, sorted as text.
    #[track_caller]
    pub fn rows(&self, program: &str) -> Vec<String> {
        let batches = match self.batches(program) {
            Ok(batches) => batches,
            Err(error) => panic!("{program}\nfailed: {error}"),
        };
        let format = FormatOptions::new().with_null("NULL");
        let mut rows = Vec::new();
        for batch in &batches {
            let as_json = |(array, field): (&ArrayRef, &FieldRef)| match column_of(field).ty {
                ty if ty.is_nested() => Arc::new(format_array(array, &ty).unwrap()) as ArrayRef,
                _ => array.clone(),
            };
            let arrays: Vec<_> = batch.columns().iter().zip(batch.schema_ref().fields()).map(as_json).collect();
            let columns: Vec<_> = arrays.iter().map(|array| ArrayFormatter::try_new(array, &format).unwrap()).collect();
            let row = |row| columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join("|");
            rows.extend((0..batch.num_rows()).map(row));
        }
        rows.sort();
        rows
    }

    /// Asserts the rows of each program, and reports all that differ. Rows are separated by `; `.
    #[track_caller]
    pub fn check(&self, cases: &[(&str, &str)]) {
        let mut wrong = String::new();
        for (program, expected) in cases {
            let found = match self.batches(program) {
                Ok(_) => self.rows(program).join("; "),
                Err(error) => format!("error: {error}"),
            };
            if found != *expected {
                wrong += &format!("\n{program}\n  expected {expected}\n  found    {found}");
            }
        }
        assert!(wrong.is_empty(), "{wrong}");
    }

    /// Asserts that the program fails with a message that has all these parts.
    #[track_caller]
    pub fn fails(&self, program: &str, parts: &[&str]) -> loadshare::Error {
        let Err(error) = self.batches(program) else { panic!("{program}\nshould fail") };
        assert!(parts.iter().all(|part| error.to_string().contains(part)), "{program}\nshould say {parts:?}: {error}");
        error
    }
}
