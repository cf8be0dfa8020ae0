//! Our additions to DataFusion's logical plans: a table source, two nodes and a scalar function.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use datafusion_common::{DFSchemaRef, Result, internal_err};
use datafusion_expr::{
    ColumnarValue, Expr, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    TableProviderFilterPushDown, TableSource, UserDefinedLogicalNodeCore, Volatility,
};
use loadshare_language::ir::{Column, CompositeId, Fold, Function, Origin, RelationId, Type, Value};

use crate::arrow_type;

/// What a scan reads: a relation, or without one the bindings that an aggregate gets from outside.
pub(super) struct Source {
    pub relation: Option<RelationId>,
    pub columns: Vec<Column>,
    pub schema: SchemaRef,
}

impl TableSource for Source {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Exact; filters.len()])
    }
}

/// Data of a node that DataFusion's comparisons and hashes take by identity.
#[derive(Debug)]
pub(super) struct Opaque<T>(pub Arc<T>);

impl<T> Clone for Opaque<T> {
    fn clone(&self) -> Self {
        Opaque(self.0.clone())
    }
}

impl<T> PartialEq for Opaque<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Eq for Opaque<T> {}

impl<T> PartialOrd for Opaque<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl<T> Hash for Opaque<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

/// Applies its inputs, one for each rule, until none derives a new fact.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub(super) struct Fixpoint {
    pub rules: Vec<LogicalPlan>,
    pub stratum: Opaque<Heads>,
}

#[derive(Debug)]
pub(super) struct Heads {
    pub names: String,
    /// For each rule: its head's relation, whether it deletes, and where it was written.
    pub rules: Vec<(RelationId, bool, Arc<Origin>)>,
    pub schema: DFSchemaRef,
}

impl UserDefinedLogicalNodeCore for Fixpoint {
    fn name(&self) -> &str {
        "Fixpoint"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.rules.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.stratum.0.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Fixpoint: {}", self.stratum.0.names)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, rules: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Fixpoint { rules, stratum: self.stratum.clone() })
    }
}

/// Extends each row of its input with the rows that a generator gives for `arguments`.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub(super) struct Lateral {
    pub input: LogicalPlan,
    pub arguments: Vec<Expr>,
    pub extension: Opaque<Extension>,
}

#[derive(Debug)]
pub(super) struct Extension {
    pub generator: Generator,
    pub columns: Vec<Column>,
    /// The input's columns, then `columns`.
    pub schema: DFSchemaRef,
}

#[derive(Debug)]
pub(super) enum Generator {
    Range,
    Unpack {
        composite: CompositeId,
        constructor: usize,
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
        &self.extension.0.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.arguments.clone()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Extension { generator, columns, .. } = &*self.extension.0;
        let columns = columns.iter().map(|column| &column.name[..]).collect::<Vec<_>>().join(", ");
        let arguments = self.arguments.iter().map(Expr::to_string).collect::<Vec<_>>().join(", ");
        match generator {
            Generator::Range => write!(f, "Lateral: {columns} from range({arguments})"),
            Generator::Unpack { .. } => write!(f, "Lateral: {columns} from unpack({arguments})"),
            Generator::Aggregate { plan, .. } => {
                let text = plan.display_indent().to_string();
                let nodes = text.lines().map(str::trim).collect::<Vec<_>>().join("; ");
                write!(f, "Lateral: {columns} for ({arguments}) from [{nodes}]")
            }
        }
    }

    fn with_exprs_and_inputs(&self, arguments: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Lateral { input: inputs.swap_remove(0), arguments, extension: self.extension.clone() })
    }
}

/// A scalar function that keeps the Datalog types, which Arrow's do not tell apart.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Intrinsic {
    name: String,
    signature: Signature,
    pub meaning: Opaque<Meaning>,
    pub result: Type,
}

#[derive(Debug)]
pub(super) enum Meaning {
    Call(Function),
    /// A constant that a plain literal cannot stand for.
    Constant(Value),
    /// The version that the arguments belong to.
    Version,
}

impl Intrinsic {
    pub fn call(meaning: Meaning, arguments: Vec<Expr>, result: &Type) -> Expr {
        let name = match &meaning {
            Meaning::Call(Function::Sql(name)) => name.clone(),
            Meaning::Call(Function::Cast) => format!("to_{result}").to_lowercase(),
            Meaning::Call(Function::Part(count)) => format!("part_of_{count}"),
            Meaning::Call(function) => format!("{function:?}").to_lowercase(),
            Meaning::Constant(value) => format!("{result}:{value:?}"),
            Meaning::Version => "version_of".to_owned(),
        };
        let volatile = matches!(meaning, Meaning::Call(Function::Autoinc));
        let volatility = if volatile { Volatility::Volatile } else { Volatility::Stable };
        let signature = Signature::any(arguments.len(), volatility);
        let signature = if arguments.is_empty() { Signature::nullary(volatility) } else { signature };
        let meaning = Opaque(Arc::new(meaning));
        ScalarUDF::new_from_impl(Intrinsic { name, signature, meaning, result: result.clone() }).call(arguments)
    }
}

impl ScalarUDFImpl for Intrinsic {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(arrow_type(&self.result))
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("{} runs only in Loadshare's operators", self.name)
    }
}
