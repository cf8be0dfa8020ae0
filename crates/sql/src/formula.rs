//! The body of a rule, as a tree of ANDs and ORs.

#[derive(Clone)]
pub enum Formula {
    /// An atom or a test, with its negation if it has one.
    Literal(String),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

impl Formula {
    pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
        let flat = |part| if let Formula::All(inner) = part { inner } else { vec![part] };
        let mut parts: Vec<_> = parts.into_iter().flat_map(flat).collect();
        if parts.len() == 1 { parts.remove(0) } else { Formula::All(parts) }
    }

    pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
        let flat = |part| if let Formula::Any(inner) = part { inner } else { vec![part] };
        let mut parts: Vec<_> = parts.into_iter().flat_map(flat).collect();
        if parts.len() == 1 { parts.remove(0) } else { Formula::Any(parts) }
    }

    /// The AND of the parts if `needs_all`, else their OR.
    pub fn joined(needs_all: bool, parts: impl IntoIterator<Item = Formula>) -> Formula {
        if needs_all { Formula::all(parts) } else { Formula::any(parts) }
    }

    /// The number of plain conjunctions that it stands for.
    pub fn alternatives(&self) -> usize {
        match self {
            Formula::Literal(_) => 1,
            Formula::All(parts) => parts.iter().map(Formula::alternatives).fold(1, usize::saturating_mul),
            Formula::Any(parts) => parts.iter().map(Formula::alternatives).fold(0, usize::saturating_add),
        }
    }

    /// Its text, as it can stand between commas.
    pub fn text(&self) -> String {
        let texts = |parts: &[Formula]| Vec::from_iter(parts.iter().map(Formula::text));
        match self {
            Formula::Literal(text) => text.clone(),
            Formula::All(parts) if parts.is_empty() => "true".into(),
            Formula::Any(parts) if parts.is_empty() => "false".into(),
            Formula::All(parts) => texts(parts).join(", "),
            Formula::Any(parts) => format!("({})", texts(parts).join(" ; ")),
        }
    }

    /// The rule that has this body: on one line if it fits, else with a line for each part.
    pub fn rule(&self, head: &str) -> String {
        const LINE_WIDTH: usize = 100;
        let line = format!("{head} :- {}.", self.text());
        match self {
            Formula::All(parts) if parts.is_empty() => format!("{head}."),
            Formula::All(parts) if line.len() > LINE_WIDTH => {
                format!("{head} :-\n    {}.", Vec::from_iter(parts.iter().map(Formula::text)).join(",\n    "))
            }
            _ => line,
        }
    }
}
