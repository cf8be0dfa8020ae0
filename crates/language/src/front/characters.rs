//! Characters that cannot be seen, or that look like others. Word processors and web pages put them in programs.

/// A character that is seldom meant.
pub struct Suspect {
    character: char,
    name: &'static str,
    /// The text that it looks like, which is empty if it is invisible.
    pub resembles: Option<String>,
}

const CYRILLIC: [&str; 2] = ["аеорсухіјѕһԁԛԝАВЕКМНОРСТХІЈЅ", "aeopcyxijshdqwABEKMHOPCTXIJS"];
const GREEK: [&str; 2] = ["οναικρυΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ovaikpuABEZHIKMNOPTYX"];

impl Suspect {
    pub fn of(character: char) -> Option<Suspect> {
        let lookalike = |name, text: char| Some(Suspect { character, name, resembles: Some(text.to_string()) });
        for (name, [letters, latin]) in [("a Cyrillic letter", CYRILLIC), ("a Greek letter", GREEK)] {
            if let Some((_, latin)) = letters.chars().zip(latin.chars()).find(|(letter, _)| *letter == character) {
                return lookalike(name, latin);
            }
        }
        // These repeat the visible characters of ASCII in order.
        if let '\u{FF01}'..='\u{FF5E}' = character {
            return lookalike(
                "a full-width character",
                char::from_u32(u32::from(character) - 0xFF01 + u32::from('!'))?,
            );
        }
        let (name, resembles) = known(character)?;
        Some(Suspect { character, name, resembles: resembles.map(str::to_owned) })
    }

    /// Such as `an en dash (U+2013)`.
    pub fn describe(&self) -> String {
        format!("{} ({})", self.name, code_point(self.character))
    }
}

pub fn code_point(character: char) -> String {
    format!("U+{:04X}", u32::from(character))
}

/// The text as it looks.
pub fn appearance(text: &str) -> String {
    let mut seen = String::with_capacity(text.len());
    for character in text.chars() {
        match (!character.is_ascii()).then(|| Suspect::of(character)?.resembles).flatten() {
            Some(resembles) => seen += &resembles,
            None => seen.push(character),
        }
    }
    seen
}

fn known(character: char) -> Option<(&'static str, Option<&'static str>)> {
    let (name, resembles) = match character {
        '\u{200B}' => ("a zero-width space", ""),
        '\u{200C}' => ("a zero-width non-joiner", ""),
        '\u{200D}' => ("a zero-width joiner", ""),
        '\u{2060}' => ("a word joiner", ""),
        '\u{AD}' => ("a soft hyphen", ""),
        '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            ("a mark of writing direction", "")
        }
        '\u{FE00}'..='\u{FE0F}' | '\u{E0100}'..='\u{E01EF}' => ("a variation selector", ""),
        '\u{34F}'
        | '\u{115F}'
        | '\u{1160}'
        | '\u{180E}'
        | '\u{2061}'..='\u{2064}'
        | '\u{2800}'
        | '\u{3164}'
        | '\u{FEFF}'
        | '\u{FFA0}'
        | '\u{FFFC}'
        | '\u{E0000}'..='\u{E007F}' => ("an invisible character", ""),
        _ if character.is_control() => ("a control character", ""),
        '\u{A0}' | '\u{202F}' => ("a no-break space", " "),
        '\u{2010}' | '\u{2011}' => ("a typographic hyphen", "-"),
        '\u{2012}' | '\u{2015}' => ("a dash", "-"),
        '–' => ("an en dash", "-"),
        '—' => ("an em dash", "-"),
        '−' => ("a minus sign", "-"),
        '“' | '”' | '„' | '‟' | '‘' | '’' | '‚' => ("a curly quote", "\""),
        '«' | '»' | '″' | '′' | '´' => ("a typographic quote", "\""),
        '\u{37E}' => ("a Greek question mark", ";"),
        '\u{2236}' | '\u{A789}' => ("a sign like a colon", ":"),
        '。' => ("an ideographic full stop", "."),
        '、' => ("an ideographic comma", ","),
        '…' => ("an ellipsis", "..."),
        '←' | '⟵' | '⇐' => ("an arrow", ":-"),
        '≤' | '⩽' => ("a less-or-equal sign", "<="),
        '≥' | '⩾' => ("a greater-or-equal sign", ">="),
        '≠' => ("a not-equal sign", "!="),
        '¬' => ("a not sign", "!"),
        '∧' => ("an and sign", ","),
        '∨' => ("an or sign", ";"),
        '×' | '∗' | '⋅' => ("a multiplication sign", "*"),
        '÷' | '∕' | '⁄' => ("a division sign", "/"),
        '\u{300}'..='\u{36F}' => return Some(("a combining accent", None)),
        '\u{FFFD}' => return Some(("the mark of a character that was lost in a change of encoding", None)),
        _ => return None,
    };
    Some((name, Some(resembles)))
}
