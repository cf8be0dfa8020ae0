//! The node of the literals that make rows from each row: ranges, patterns of records, and aggregates.

use std::fmt;

use datafusion_common::{DFSchemaRef, Result};
use datafusion_expr::{Expr, LogicalPlan, UserDefinedLogicalNodeCore};
use loadshare_language::ir::{Column, CompositeId, Fold, Value};

use super::opaque::Opaque;

/// Extends each row of its input with the rows that a generator gives for `arguments`.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub(crate) struct Lateral {
    pub input: LogicalPlan,
    pub arguments: Vec<Expr>,
    pub extension: Opaque<Extension>,
}

#[derive(Debug)]
pub(crate) struct Extension {
    pub generator: Generator,
    pub columns: Vec<Column>,
    /// The input's columns, then `columns`.
    pub schema: DFSchemaRef,
}

#[derive(Debug)]
pub(crate) enum Generator {
    Range,
    /// The distinct ones of a list.
    Elements,
    Unpack {
        composite: CompositeId,
        constructor: usize,
        name: String,
    },
    /// `plan` is an `Aggregate` over a body that scans the arguments.
    Aggregate {
        function: Fold,
        plan: LogicalPlan,
        when_empty: Option<Value>,
    },
}

impl UserDefinedLogicalNodeCore for Lateral {
    fn name(&self) -> &str {
        "Lateral"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.extension.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.arguments.clone()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Extension { generator, columns, .. } = &*self.extension;
        let columns = columns.iter().map(|column| &column.name[..]).collect::<Vec<_>>().join(", ");
        let arguments = self.arguments.iter().map(Expr::to_string).collect::<Vec<_>>().join(", ");
        match generator {
            Generator::Elements => write!(f, "Lateral: {columns} from unnest({arguments})"),
            Generator::Range => write!(f, "Lateral: {columns} from range({arguments})"),
            Generator::Unpack { name, .. } => write!(f, "Lateral: {columns} from unpack({arguments}) as {name}"),
            Generator::Aggregate { plan, when_empty, .. } => {
                let text = plan.display_indent().to_string();
                let nodes = text.lines().map(str::trim).collect::<Vec<_>>().join("; ");
                let if_empty = match when_empty {
                    None => "no row",
                    Some(Value::Null) => "NULL",
                    Some(_) => "0",
                };
                write!(f, "Lateral: {columns} for ({arguments}) from [{nodes}], or {if_empty} if that is empty")
            }
        }
    }

    fn with_exprs_and_inputs(&self, arguments: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Lateral { input: inputs.swap_remove(0), arguments, extension: self.extension.clone() })
    }
}
