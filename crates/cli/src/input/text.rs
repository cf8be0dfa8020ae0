//! Fact files and CSV as tables.

use std::io::Read;

use arrow::array::RecordBatch;
use loadshare::language::front::Usage;
use loadshare::text::ColumnBuilder;
use loadshare::{Column, Type};
use rayon::prelude::*;

use super::cell;
use super::infer::Evidence;
use super::table::{Table, batch};
use super::text_file::TextFile;
use crate::directive::Directive;
use crate::facts::{Block, Blocks, Declared, Doubts, Kind, Layout, Remark, Request, Style, read_rows};
use crate::failure::{Context, Result, fail, warn};

pub struct DelimitedTable {
    file: TextFile,
    request: Request,
    columns: Vec<Column>,
    /// For each column, if they are undeclared.
    evidence: Vec<Evidence>,
}

impl DelimitedTable {
    /// If the columns are not declared, it reads the whole file to learn their types.
    pub fn open(
        file: TextFile,
        style: Style,
        directive: Directive,
        declared: Option<&[Column]>,
        usage: Usage,
    ) -> Result<DelimitedTable> {
        let request = request(style, directive, declared, usage)?;
        if let Some(declared) = declared {
            return Ok(DelimitedTable { file, request, columns: declared.to_vec(), evidence: Vec::new() });
        }
        let mut blocks = file.open()?;
        let (layout, _) = Layout::detect(&mut blocks, &request).map_err(|remark| file.placed(remark))?;
        let no_evidence = || layout.columns.iter().map(|_| Evidence::default()).collect::<Vec<_>>();
        let examine = |block: &Block| {
            let mut found = no_evidence();
            let add = |column: usize, cell: Option<&str>| {
                found[column].add(cell.unwrap_or(""));
                Ok(())
            };
            read_rows(block, &layout, add).map_err(|remark| file.placed(remark))?;
            Ok(found)
        };
        let mut evidence = no_evidence();
        each_block(&file, blocks, &layout, examine, |found| {
            evidence.iter_mut().zip(found).for_each(|(all, found)| all.extend(found));
            Ok(())
        })?;
        let columns = layout.columns.iter().zip(&evidence);
        let columns =
            columns.map(|(column, evidence)| Column { name: column.name.clone(), ty: evidence.ty() }).collect();
        Ok(DelimitedTable { file, request, columns, evidence })
    }
}

impl Table for DelimitedTable {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn read(&self, wanted: &[usize], take: &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let file = &self.file;
        let mut blocks = file.open()?;
        let (layout, warnings) = Layout::detect(&mut blocks, &self.request).map_err(|remark| file.placed(remark))?;
        if layout.columns.len() != self.columns.len() {
            return fail(format!("{file} has changed while it was read"));
        }
        let warn_of = |remark: Remark| warn(file.placed(remark).0);
        warnings.into_iter().for_each(warn_of);

        let parser = BlockParser { file, layout: &layout, columns: &self.columns, evidence: &self.evidence, wanted };
        let mut doubts = Doubts::default();
        let mut twins = vec![None; self.columns.len()];
        let collect = |parsed: ParsedBlock| {
            doubts.extend(parsed.doubts);
            twins.iter_mut().zip(parsed.twins).for_each(|(first, found)| *first = first.take().or(found));
            take(parsed.batch)
        };
        each_block(file, blocks, &layout, |block| parser.parse(block), collect)?;
        doubts.into_warnings().for_each(warn_of);
        let points_may_group =
            layout.dialect.delimiter == ";" || self.evidence.iter().any(Evidence::has_decimal_commas);
        // A doubt about a column matters only if the column is read.
        for (index, evidence) in self.evidence.iter().enumerate().filter(|(index, _)| wanted.contains(index)) {
            for doubt in evidence.doubt(points_may_group).into_iter().chain(twins[index].take()) {
                warn(format!("{file}: column {}: {doubt}", self.columns[index].name));
            }
        }
        Ok(())
    }
}

/// What the threads that read a file share.
struct BlockParser<'a> {
    file: &'a TextFile,
    layout: &'a Layout,
    columns: &'a [Column],
    evidence: &'a [Evidence],
    wanted: &'a [usize],
}

/// What a block holds.
struct ParsedBlock {
    batch: RecordBatch,
    doubts: Doubts,
    /// For each column, a warning if a float in it is spelled otherwise elsewhere.
    twins: Vec<Option<String>>,
}

impl BlockParser<'_> {
    fn parse(&self, block: &Block) -> Result<ParsedBlock> {
        let is_declared = self.evidence.is_empty();
        // A declared column is checked even if no rule reads it: a header or a row of totals shows only there.
        let builder = |(index, column): (usize, &Column)| {
            (self.wanted.contains(&index) || is_declared && column.ty != Type::Text)
                .then(|| ColumnBuilder::new(&column.ty))
        };
        let mut builders: Vec<_> = self.columns.iter().enumerate().map(builder).collect();
        let may_have_twins: Vec<_> = self.evidence.iter().map(Evidence::may_have_twins).collect();
        let mut twins = vec![None; self.columns.len()];
        let push = |index: usize, mut cell: Option<&str>| {
            let Some(builder) = &mut builders[index] else { return Ok(()) };
            let ty = &self.columns[index].ty;
            if !is_declared {
                cell = cell.and_then(|text| cell::unless_blank(text, ty));
                if may_have_twins[index] && twins[index].is_none() {
                    twins[index] = cell.and_then(|text| self.evidence[index].twin(text));
                }
            }
            cell::push(builder, ty, cell)
        };
        let (rows, doubts) = read_rows(block, self.layout, push).map_err(|remark| self.file.placed(remark))?;
        let arrays = self.wanted.iter().filter_map(|index| builders[*index].as_mut().map(ColumnBuilder::finish));
        let arrays = arrays.collect::<loadshare::Result<_>>().at(self.file)?;
        let batch = batch(self.wanted.iter().map(|index| &self.columns[*index]), arrays, rows)?;
        Ok(ParsedBlock { batch, doubts, twins })
    }
}

/// Applies `work` to the blocks on several threads, and gives `collect` the results in the file's order.
fn each_block<T: Send>(
    file: &TextFile,
    mut blocks: Blocks<impl Read>,
    layout: &Layout,
    work: impl Fn(&Block) -> Result<T> + Sync,
    mut collect: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let budget = file.budget;
    let mut next_round = || {
        let mut round = Vec::new();
        let mut bytes = 0;
        // A long row makes a long block, and a round has fewer of those.
        while round.len() < budget.readers && bytes < 2 * budget.readers * budget.block() {
            let next = blocks.next(budget.block(), |text| layout.dialect.whole_rows(text));
            let Some(block) = next.map_err(|remark| file.placed(remark))? else { break };
            bytes += block.text.len();
            round.push(block);
        }
        Result::Ok(round)
    };
    let mut round = next_round()?;
    while !round.is_empty() {
        let mut results = Vec::new();
        // This thread decodes the next blocks meanwhile.
        let next = rayon::in_place_scope(|scope| {
            scope.spawn(|_| results = round.par_iter().map(&work).collect());
            next_round()
        });
        results.into_iter().try_for_each(|result| collect(result?))?;
        round = next?;
    }
    Ok(())
}

fn request(style: Style, directive: Directive, declared: Option<&[Column]>, usage: Usage) -> Result<Request> {
    let fields = directive.get("columns").map(|list| list.split(':').map(|field| field.trim().parse()).collect());
    Ok(Request {
        style,
        delimiter: directive.delimiter(),
        headers: directive.flag("headers")?,
        quotes: directive.flag("rfc4180")?.or((directive.io() == "csv").then_some(true)),
        comment: directive.get("comment").map(str::to_owned),
        skip: directive.get("skip").map_or(Ok(0), str::parse).at("skip must be a number of lines")?,
        fields: Option::<std::result::Result<_, _>>::transpose(fields).at("columns must be like \"0:2:1\"")?,
        declared: declared.map(|columns| columns.iter().map(describe).collect()),
        arity: declared.map(<[Column]>::len).or(usage.arity),
        labels: if declared.is_some() { Vec::new() } else { usage.labels },
    })
}

fn describe(Column { name, ty }: &Column) -> Declared {
    let kind = match ty {
        Type::Text | Type::Blob => Kind::Text,
        Type::Int64 | Type::UInt64 | Type::Float64 => Kind::Number,
        _ => Kind::Other,
    };
    let ty = ty.clone();
    Declared { name: name.clone(), kind, accepts: Box::new(move |cell| loadshare::text::parse(cell, &ty).is_ok()) }
}
