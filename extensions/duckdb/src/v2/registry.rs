//! Declares parameters and macros through the v2 API.

use std::ptr::{null, null_mut};

use loadshare::{Result, Type};

use super::api::{Owned, OwnedType, call, ffi, get, own_type, own_value, type_of, view};
use crate::macros::Macro;

/// The extension that is being loaded. It lives only while the entry point runs.
pub struct Registry {
    pub extension: ffi::duckdb_v2_extension_handle,
    pub factory: ffi::duckdb_v2_factory_handle,
}

impl Registry {
    pub fn any(&self) -> Result<OwnedType> {
        let any = ffi::DUCKDB_V2_LOGICAL_TYPE_ID::DUCKDB_V2_LOGICAL_TYPE_ID_ANY;
        // SAFETY: the factory is alive, and the type has no parameters.
        unsafe { get!(duckdb_v2_factory_create_type_from_id(self.factory, any, null(), null(), 0)).map(own_type) }
    }

    /// Adds a parameter that must be given, or an optional one whose default is a NULL of the type `default`.
    ///
    /// # Safety
    ///
    /// The signature must be alive.
    pub unsafe fn add_parameter(
        &self,
        signature: ffi::duckdb_v2_function_signature_handle,
        name: &str,
        ty: &OwnedType,
        default: Option<&OwnedType>,
    ) -> Result<()> {
        let standard = ffi::DUCKDB_V2_FUNCTION_PARAMETER_KIND::DUCKDB_V2_FUNCTION_PARAMETER_KIND_STANDARD;
        // SAFETY: the caller's promise. DuckDB copies what it is given.
        unsafe {
            let null =
                default.map(|ty| get!(duckdb_v2_value_create_null(self.factory, ty.0)).map(own_value)).transpose()?;
            let default = null.as_ref().map_or(null_mut(), |null| null.0);
            call!(duckdb_v2_function_signature_add_parameter(signature, &view(name), ty.0, default, standard))
        }
    }

    pub fn add_macro(&self, Macro { name, required, options, body }: &Macro) -> Result<()> {
        let table = ffi::DUCKDB_V2_MACRO_FUNCTION_TYPE::DUCKDB_V2_MACRO_FUNCTION_TYPE_TABLE;
        let any = self.any()?;
        let text = type_of(&Type::Text)?;
        // SAFETY: the function is a new one, which outlives its signature. DuckDB copies what it is given.
        unsafe {
            let function = get!(duckdb_v2_macro_function_create(self.factory, table))?;
            let function = Owned(function, ffi::duckdb_v2_macro_function_destroy);
            call!(duckdb_v2_macro_function_set_name(function.0, &view(name)))?;
            call!(duckdb_v2_macro_function_set_body(function.0, &view(body)))?;
            let signature = get!(duckdb_v2_macro_function_get_signature(function.0))?;
            required.iter().try_for_each(|name| self.add_parameter(signature, name, &any, None))?;
            options.iter().try_for_each(|option| self.add_parameter(signature, option, &any, Some(&text)))?;
            call!(duckdb_v2_extension_register_macro_function(self.extension, function.0))
        }
    }
}
