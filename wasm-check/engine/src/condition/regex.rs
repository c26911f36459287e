//! The regular expression of a `matches`, compiled once.

use regex_lite::RegexBuilder;

use super::Truth;

/// The size limit of a compiled expression, which holds about 2,000 states.
const MAX_BYTES: usize = 64 << 10;
const BYTES_PER_STATE: usize = 32;
/// Matching takes memory for every group in every state.
const MAX_GROUPS: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Regex {
    compiled: regex_lite::Regex,
    /// A bound on the number of states, and so on the work for each byte. The core measures it, so
    /// that 32-bit and 64-bit hosts use the same figure.
    pub states: u32,
    /// Whether it uses a class or a flag that is ASCII in some engines and Unicode in others.
    depends_on_unicode: bool,
}

impl Regex {
    pub fn measure(source: &str) -> Result<Self, String> {
        let build = |bytes| RegexBuilder::new(source).size_limit(bytes).build();
        let groups = build(MAX_BYTES).map_err(|e| e.to_string())?.captures_len() - 1;
        if groups > MAX_GROUPS {
            return Err(format!("it has over {MAX_GROUPS} groups; use (?:...)"));
        }
        let sizes = (8..MAX_BYTES.ilog2()).map(|power| 1 << power);
        let bytes = { sizes }.find(|&bytes| build(bytes).is_ok());
        let states = bytes.unwrap_or(MAX_BYTES) / BYTES_PER_STATE;
        Self::new(source, states as u32).ok_or_else(|| "it is too large".to_owned())
    }

    pub fn new(source: &str, states: u32) -> Option<Self> {
        let compiled = RegexBuilder::new(source).size_limit(MAX_BYTES).build();
        let compiled = compiled
            .ok()
            .filter(|r| r.captures_len() <= MAX_GROUPS + 1)?;
        let has_class = (source.split('\\').skip(1))
            .any(|rest| rest.starts_with(['d', 'D', 'w', 'W', 's', 'S', 'b', 'B', '<', '>']));
        let ignores_case = source.split("(?").skip(1).any(|rest| {
            let mut flags = rest.chars().take_while(char::is_ascii_alphabetic);
            flags.any(|flag| flag == 'i')
        });
        Some(Self {
            compiled,
            states,
            depends_on_unicode: has_class || ignores_case,
        })
    }

    pub fn as_str(&self) -> &str {
        self.compiled.as_str()
    }

    pub(super) fn test(&self, text: &str) -> Truth {
        if self.depends_on_unicode && !(text.is_ascii() && self.as_str().is_ascii()) {
            return Truth::Unknown;
        }
        self.compiled.is_match(text).into()
    }
}

impl PartialEq for Regex {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}
