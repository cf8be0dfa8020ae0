//! The relations of `--param`.

use loadshare::host::find_input;
use loadshare::text::ColumnBuilder;
use loadshare::{Input, Parameter, Type, values_from_arrow};

use super::cell;
use super::infer::Evidence;
use crate::failure::{Context, Result, fail};

/// A value has its declared type, else the one it looks like; quotes make it text.
pub fn parameters(inputs: &[Input], given: &[(String, String)]) -> Result<Vec<Parameter>> {
    let mut parameters: Vec<Parameter> = Vec::new();
    for (name, _) in given {
        if parameters.iter().any(|parameter| parameter.name == *name) {
            continue;
        }
        let written = || given.iter().filter(|(other, _)| other == name).map(|(_, value)| value.as_str());
        let declared = find_input(inputs, name, "--param").ok().and_then(|input| input.declared.as_ref()?.first());
        let ty = match declared {
            Some(column) => column.ty.clone(),
            None if written().any(|text| unquoted(text) != text) => Type::Text,
            None => {
                let mut evidence = Evidence::default();
                written().for_each(|text| evidence.add(text));
                evidence.ty()
            }
        };
        let mut column = ColumnBuilder::new(&ty);
        for text in written().map(unquoted) {
            let pushed = cell::push(&mut column, &ty, cell::unless_blank(text, &ty));
            pushed.or_else(fail).at(format_args!("--param {name}"))?;
        }
        parameters.push(Parameter { name: name.clone(), values: values_from_arrow(&column.finish()?, &ty)?, ty });
    }
    Ok(parameters)
}

fn unquoted(text: &str) -> &str {
    ['"', '\''].iter().find_map(|quote| text.strip_prefix(*quote)?.strip_suffix(*quote)).unwrap_or(text)
}
