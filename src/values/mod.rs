//! Values as words, and back.

mod composite;
mod decode;
mod dictionaries;
mod digest;
mod digits;
mod domain;
mod encode;
mod facts;
mod lists;
mod nested;
mod order;
mod ranks;
mod strings;
mod survey;
pub mod text;
mod transient;

pub(crate) use dictionaries::Values;
pub(crate) use digest::{each_digest, ready_digests};
pub(crate) use domain::{Domain, ZEROS, compare_numbers};
pub(crate) use order::Order;
pub(crate) use ranks::Ranks;
pub(crate) use strings::pieces;
pub(crate) use transient::{check_value_fits, numbers_to_arrow};
