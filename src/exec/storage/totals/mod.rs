//! A relation that adds its facts up: `groups` holds it, `tally` one of its folded columns, and `turns` says when
//! rules get to read each group.

mod groups;
mod tally;
mod turns;

pub(crate) use groups::Groups;
pub(crate) use turns::{GroupLevels, NodeKind};
