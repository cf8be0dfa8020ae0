//! Fact files and CSV as tables.

use std::path::Path;

use arrow::array::{ArrayRef, AsArray};
use encoding_rs::Encoding;
use loadshare::{Column, Type};

use super::{Loaded, columns, contents};
use crate::directive::Directive;
use crate::facts::{self, Remark, Request, Style};
use crate::failure::{Context, Failure, Result, warn};

pub fn read(
    path: &Path,
    encoding: Option<&'static Encoding>,
    style: Style,
    directive: Directive,
    declared: Option<&[Column]>,
) -> Result<Loaded> {
    let fields = directive.get("columns").map(|list| list.split(':').map(|field| field.trim().parse()).collect());
    let request = Request {
        style,
        delimiter: directive.delimiter(),
        headers: directive.flag("headers")?,
        skip: directive.get("skip").map_or(Ok(0), str::parse).at("skip must be a number of lines")?,
        fields: Option::<std::result::Result<_, _>>::transpose(fields).at("columns must be like \"0:2:1\"")?,
        declared: declared
            .map(|all| all.iter().map(|column| (column.name.clone(), columns::kind(&column.ty))).collect()),
    };
    let facts = facts::read(&decoded(path, encoding)?, &request).map_err(|remark| placed(path, remark))?;
    facts.warnings.into_iter().for_each(|remark| warn(placed(path, remark).0));

    let text = |name| Column { name, ty: Type::Text };
    let mut all = declared.map_or_else(|| facts.names.into_iter().map(text).collect(), <[Column]>::to_vec);
    let mut chunks = Vec::new();
    for chunk in facts.chunks {
        let array = |(cells, column): (_, &Column)| {
            columns::array(cells, &column.ty).at(format_args!("{}: column {}", path.display(), column.name))
        };
        chunks.push((chunk.columns.into_iter().zip(&all).map(array).collect::<Result<Vec<ArrayRef>>>()?, chunk.rows));
    }
    let mut doubts = Vec::new();
    if declared.is_none() {
        for (index, column) in all.iter_mut().enumerate() {
            let values: Vec<_> = chunks.iter().map(|(arrays, _)| arrays[index].as_string()).collect();
            column.ty = columns::infer(&values);
            let doubt = columns::doubt(&values, &column.ty, facts.delimiter == ";");
            doubts.extend(doubt.map(|doubt| (index, format!("{}: column {}: {doubt}", path.display(), column.name))));
            for (arrays, _) in &mut chunks {
                arrays[index] = columns::convert(arrays[index].clone(), &column.ty).at(path.display())?;
            }
        }
    }
    let batches = chunks.into_iter().map(|(arrays, rows)| columns::batch(&all, arrays, rows)).collect::<Result<_>>()?;
    Ok(Loaded { columns: all, batches, doubts })
}

pub fn decoded(path: &Path, encoding: Option<&'static Encoding>) -> Result<String> {
    facts::decode(contents(path).at(path.display())?, encoding).map_err(|remark| placed(path, remark))
}

fn placed(path: &Path, Remark { line, message }: Remark) -> Failure {
    let path = if path == Path::new("-") { Path::new("standard input") } else { path };
    Failure(format!("{}, line {line}: {message}", path.display()))
}
