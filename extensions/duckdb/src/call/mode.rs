//! The kinds of call.

/// What a call returns.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Eval,
    Explain,
    Profile,
    Why,
    Check,
    /// Every output from one evaluation, side by side in one wide table.
    Outputs,
}

impl Mode {
    pub const ALL: [Mode; 6] = [Mode::Eval, Mode::Explain, Mode::Profile, Mode::Why, Mode::Check, Mode::Outputs];

    /// The name of its macro.
    pub fn name(self) -> &'static str {
        ["datalog_eval", "datalog_explain", "datalog_profile", "datalog_why", "datalog_check", "__datalog_outputs"]
            [self as usize]
    }

    /// The mode whose macro has this name.
    pub fn named(name: &str) -> Option<Mode> {
        Mode::ALL.into_iter().find(|mode| mode.name() == name)
    }
}
