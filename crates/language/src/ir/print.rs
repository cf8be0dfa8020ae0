//! Rules and types as text.
