//! Calls a function of DataFusion's kind with the language's types.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::compute::concat;
use arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion_common::config::ConfigOptions;
use datafusion_common::{DataFusionError, ScalarValue};
use datafusion_expr::type_coercion::functions::fields_with_udf;
use datafusion_expr::{ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, TypeSignature};
use loadshare_language::ir::Type;

use super::kernel::Outcome;
use super::values::strict_cast;
use crate::arrow_type;
use crate::arrow_types::type_of;

/// The arguments as the function wants them.
pub(super) fn coerce(udf: &ScalarUDF, arguments: &[Type]) -> Option<Vec<FieldRef>> {
    // Arrow's types for these would pass for text, a number and a blob.
    if arguments.iter().any(|ty| matches!(ty, Type::Composite(_) | Type::TimeTz | Type::Uuid)) {
        return None;
    }
    let field = |data_type| Arc::new(Field::new("argument", data_type, true));
    // Rules compute with the widest types, which DataFusion would not narrow.
    if let TypeSignature::Exact(types) = &udf.signature().type_signature
        && types.iter().map(|ty| type_of(ty).widest()).eq(arguments.iter().cloned())
    {
        return Some(types.iter().cloned().map(field).collect());
    }
    let given: Vec<FieldRef> = arguments.iter().map(|ty| field(arrow_type(ty))).collect();
    let wanted = fields_with_udf(&given, udf).ok()?;
    // DataFusion makes a date a timestamp in nanoseconds, which end in the year 2262.
    let roomy = wanted.iter().zip(arguments).map(|(wanted, ty)| match (wanted.data_type(), ty) {
        (DataType::Timestamp(..), Type::Date) => field(DataType::Timestamp(TimeUnit::Microsecond, None)),
        _ => wanted.clone(),
    });
    fields_with_udf(&roomy.collect::<Vec<_>>(), udf).ok().or(Some(wanted))
}

pub(super) fn result_type(udf: &ScalarUDF, arg_fields: &[FieldRef]) -> Option<Type> {
    // Some functions want to see a constant unit or time zone. Any one gives the same widest type.
    let text = ScalarValue::from("UTC");
    let field = [None, Some(&text)].into_iter().find_map(|constant| {
        let constants: Vec<_> =
            arg_fields.iter().map(|field| constant.filter(|_| field.data_type().is_string())).collect();
        udf.return_field_from_args(ReturnFieldArgs { arg_fields, scalar_arguments: &constants }).ok()
    });
    Some(type_of(field?.data_type()))
}

/// One of DataFusion's functions, between the casts from and to the language's types.
pub(super) struct Invocation {
    udf: Arc<ScalarUDF>,
    fields: Vec<FieldRef>,
    result: DataType,
    options: Arc<ConfigOptions>,
}

impl Invocation {
    pub fn new(udf: &Arc<ScalarUDF>, arguments: &[Type], result: &Type) -> Outcome<Self> {
        let fields =
            coerce(udf, arguments).ok_or_else(|| format!("`{}` does not apply to its arguments", udf.name()))?;
        Ok(Invocation { udf: udf.clone(), fields, result: arrow_type(result), options: Arc::default() })
    }

    pub fn at_once(&self, arguments: &[ColumnarValue], rows: usize) -> datafusion_common::Result<ArrayRef> {
        let cast = |(argument, field): (&ColumnarValue, &FieldRef)| argument.cast_to(field.data_type(), None);
        let args: Vec<_> = arguments.iter().zip(&self.fields).map(cast).collect::<Result<_, _>>()?;
        let constants: Vec<_> = (args.iter())
            .map(|argument| if let ColumnarValue::Scalar(scalar) = argument { Some(scalar) } else { None })
            .collect();
        let return_field = self
            .udf
            .return_field_from_args(ReturnFieldArgs { arg_fields: &self.fields, scalar_arguments: &constants })?;
        let arg_fields = self.fields.clone();
        let config_options = self.options.clone();
        let call = ScalarFunctionArgs { args, arg_fields, number_rows: rows, return_field, config_options };
        Ok(strict_cast(&self.udf.invoke_with_args(call)?.into_array(rows)?, &self.result)?)
    }

    /// A call for each row, for the functions that insist on a constant, such as `date_trunc`'s unit.
    pub fn as_constants(&self, arguments: &[ColumnarValue], rows: usize) -> datafusion_common::Result<ArrayRef> {
        let mut results = vec![new_null_array(&self.result, 0)];
        for row in 0..rows {
            let constant = |argument: &ColumnarValue| match argument {
                ColumnarValue::Array(array) => ScalarValue::try_from_array(array, row),
                ColumnarValue::Scalar(scalar) => Ok(scalar.clone()),
            };
            let constants: Vec<_> = arguments.iter().map(constant).collect::<Result<_, _>>()?;
            let has_null = constants.iter().any(ScalarValue::is_null);
            results.push(
                match self.at_once(&constants.into_iter().map(ColumnarValue::Scalar).collect::<Vec<_>>(), 1) {
                    Err(_) if has_null => new_null_array(&self.result, 1),
                    result => result?,
                },
            );
        }
        Ok(concat(&results.iter().map(|array| array.as_ref()).collect::<Vec<&dyn Array>>())?)
    }
}

/// The error's own words, without the names of the layers that it passed.
pub(super) fn cause(error: DataFusionError) -> String {
    match error.find_root() {
        DataFusionError::Internal(text) => text.clone(),
        DataFusionError::ArrowError(error, _) => {
            let text = error.to_string();
            text.split_once(" error: ").map_or(text.as_str(), |(_, cause)| cause).to_owned()
        }
        root => root.message().into_owned(),
    }
}
