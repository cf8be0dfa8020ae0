//! Calls a C function whose parameters are known only from a `.functor` line.
//!
//! On x86-64 and AArch64, integers and pointers take one set of registers and floats another, each in its own order,
//! and a function never looks at those that it has no parameter for. So one signature, with the most of each, calls all.

use std::ffi::{CStr, CString};
use std::sync::Once;

use arrow::array::ArrayRef;
use loadshare::{CallBatch, CallTypes, ForeignFunction, Type, Value, WordSize, values_from_arrow, values_to_arrow};

use super::crash;
use crate::failure::warn;

/// Apple packs the arguments that are not in registers by their sizes.
const MOST_INTEGERS: usize = if cfg!(all(target_arch = "aarch64", target_vendor = "apple")) { 8 } else { 16 };
const MOST_FLOATS: usize = 8;

type Outcome<T> = Result<T, String>;

pub struct CFunctor {
    name: String,
    address: usize,
    /// Without one, the functor is taken to have 64 bits.
    word_size: Option<WordSize>,
    doubt: Once,
}

/// The arguments of one call.
#[derive(Default)]
struct Registers {
    integers: Vec<u64>,
    floats: Vec<f64>,
    /// What some of the integers point to.
    texts: Vec<CString>,
}

impl CFunctor {
    pub fn new(name: &str, address: usize, word_size: Option<WordSize>) -> Self {
        CFunctor { name: name.to_owned(), address, word_size, doubt: Once::new() }
    }

    fn is_narrow(&self) -> bool {
        self.word_size == Some(WordSize::Bits32)
    }

    fn load(&self, registers: &mut Registers, value: &Value) -> Outcome<()> {
        match *value {
            Value::Int(number) if !self.is_narrow() || i32::try_from(number).is_ok() => {
                registers.integers.push(number.cast_unsigned());
            }
            Value::Unsigned(number) if !self.is_narrow() || u32::try_from(number).is_ok() => {
                registers.integers.push(number);
            }
            Value::Float(float) if self.is_narrow() => {
                registers.floats.push(f64::from_bits((float as f32).to_bits().into()));
            }
            Value::Float(float) => registers.floats.push(float),
            Value::Text(ref text) => {
                let text = CString::new(text.as_str()).map_err(|_| "C cannot take a text with a NUL in it")?;
                registers.integers.push(text.as_ptr().expose_provenance() as u64);
                registers.texts.push(text);
            }
            _ => return Err("an argument does not fit in 32 bits".to_owned()),
        }
        Ok(())
    }

    /// # Safety
    ///
    /// The function must have the types that are declared for it.
    unsafe fn result(&self, registers: &Registers, ty: &Type) -> Outcome<Value> {
        // SAFETY: the caller's promise.
        let bits = unsafe {
            if *ty == Type::Float64 { self.jump::<f64>(registers).to_bits() } else { self.jump::<u64>(registers) }
        };
        let low = bits as u32;
        // A 32-bit result leaves the high half of its register zero.
        let looks_narrow = bits >> 32 == 0 && (*ty == Type::Int64 && low >> 31 == 1 || *ty == Type::Float64 && low > 0);
        if looks_narrow && self.word_size.is_none() {
            let name = &self.name;
            self.doubt.call_once(|| warn(format!("`@{name}` may return 32 bits: say which with --word-size 32 or 64")));
        }
        Ok(match (ty, self.is_narrow()) {
            (Type::Int64, true) => Value::Int(low.cast_signed().into()),
            (Type::Int64, false) => Value::Int(bits.cast_signed()),
            (Type::UInt64, true) => Value::Unsigned(low.into()),
            (Type::UInt64, false) => Value::Unsigned(bits),
            (Type::Float64, true) => Value::Float(f32::from_bits(low).into()),
            (Type::Float64, false) => Value::Float(f64::from_bits(bits)),
            _ if bits == 0 => return Err("it returned a null pointer".to_owned()),
            _ => {
                // SAFETY: a symbol is a text that ends in a NUL, and lasts until the next call.
                let text = unsafe { CStr::from_ptr(std::ptr::with_exposed_provenance(bits as usize)) };
                Value::Text(text.to_str().map_err(|_| "it returned a text that is not UTF-8")?.to_owned())
            }
        })
    }

    /// # Safety
    ///
    /// The function must take what is in the registers, and return an `R` or fewer of its bits.
    unsafe fn jump<R>(&self, registers: &Registers) -> R {
        macro_rules! call {
            ($($integer:literal)*; $($float:literal)*) => {{
                type Signature<R> = unsafe extern "C" fn($(call!(@as u64 $integer),)* $(call!(@as f64 $float),)*) -> R;
                let pointer: *const () = std::ptr::with_exposed_provenance(self.address);
                std::mem::transmute::<*const (), Signature<R>>(pointer)(
                    $(registers.integers.get($integer).copied().unwrap_or(0),)*
                    $(registers.floats.get($float).copied().unwrap_or(0.0),)*
                )
            }};
            (@as $ty:ident $position:literal) => { $ty };
        }
        // SAFETY: the caller's promise, and the conventions that this file starts with.
        unsafe { call!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15; 0 1 2 3 4 5 6 7) }
    }
}

impl ForeignFunction for CFunctor {
    fn resolve(&self, arguments: &[Type]) -> Outcome<CallTypes> {
        let name = &self.name;
        if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) {
            return Err(format!("`@{name}` cannot be called: C functors need x86-64 or AArch64"));
        }
        if let Some(ty) = arguments.iter().find(|ty| !is_souffles(ty)) {
            return Err(format!("`@{name}` is a C function, and cannot take a {ty}"));
        }
        let floats = arguments.iter().filter(|ty| **ty == Type::Float64).count();
        if floats > MOST_FLOATS || arguments.len() - floats > MOST_INTEGERS {
            return Err(format!("`@{name}` has more than {MOST_FLOATS} floats or {MOST_INTEGERS} other parameters"));
        }
        Ok(CallTypes { parameters: arguments.to_vec(), result: None })
    }

    fn call(&self, batch: &CallBatch<'_>) -> Outcome<ArrayRef> {
        if !is_souffles(batch.result) {
            return Err(format!("a C function cannot return a {}", batch.result));
        }
        let columns = batch.arguments.iter().zip(batch.parameters).map(|(array, ty)| values_from_arrow(array, ty));
        let columns = columns.collect::<Result<Vec<_>, _>>().map_err(|error| error.to_string())?;
        let mut registers = Registers::default();
        let of_row = |row: usize| {
            if columns.iter().any(|column| column[row] == Value::Null) {
                return Ok(Value::Null);
            }
            registers.integers.clear();
            registers.floats.clear();
            registers.texts.clear();
            columns.iter().try_for_each(|column| self.load(&mut registers, &column[row]))?;
            // SAFETY: the user vouches for the declaration, as in Soufflé.
            unsafe { self.result(&registers, batch.result) }
        };
        let results = crash::exclusively(&self.name, || (0..batch.rows).map(of_row).collect::<Outcome<Vec<_>>>())?;
        values_to_arrow(&results, batch.result).map_err(|error| error.to_string())
    }

    fn makes_null(&self) -> bool {
        false
    }
}

fn is_souffles(ty: &Type) -> bool {
    matches!(ty, Type::Int64 | Type::UInt64 | Type::Float64 | Type::Text)
}
