//! Values as words, and back.

mod composite;
mod decode;
mod dictionaries;
mod domain;
mod encode;
mod order;
mod ranks;
mod survey;
pub mod text;
mod transient;

pub(crate) use dictionaries::Values;
pub(crate) use domain::{Domain, ZEROS, compare_numbers};
pub(crate) use encode::{huge_from_bytes, huge_to_bytes};
pub(crate) use order::Order;
pub(crate) use ranks::Ranks;
pub(crate) use transient::{check_value_fits, numbers_to_arrow};
