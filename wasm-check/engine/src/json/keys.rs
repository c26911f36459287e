//! Reads chosen keys of an object, and refuses one that another parser could read differently.

use super::{JsonError, Raw, Result, Scanner};

impl<'a> Scanner<'a> {
    /// Consumes any value. If it is an object, calls `field` for each of `names` that it has;
    /// `field` must consume that key's value.
    pub fn fields<const N: usize>(
        &mut self,
        names: [&'static str; N],
        mut field: impl FnMut(&'static str, &mut Self) -> Result<()>,
    ) -> Result<()> {
        if self.peek() != Some(b'{') {
            return self.value().map(drop);
        }
        let mut seen = names.map(|name| (name, false));
        self.object(|key, scanner| {
            let key = key.string().ok_or(JsonError::Ambiguous("a key"))?;
            if let Some((name, seen)) = seen.iter_mut().find(|(name, _)| *name == key) {
                return match std::mem::replace(seen, true) {
                    true => Err(JsonError::Ambiguous(name)),
                    false => field(name, scanner),
                };
            }
            // A server that merges objects in JavaScript would inherit keys through this one.
            if key == "__proto__" {
                return Err(JsonError::Ambiguous("__proto__"));
            }
            match names.iter().find(|name| eq_folded(&key, name)) {
                Some(name) => Err(JsonError::Ambiguous(name)),
                None => scanner.value().map(drop),
            }
        })
    }

    /// Consumes any value, and returns the values of `names` if it is an object that has them.
    pub fn pick<const N: usize>(
        &mut self,
        names: [&'static str; N],
    ) -> Result<[Option<Raw<'a>>; N]> {
        let mut values = [None; N];
        self.fields(names, |name, scanner| {
            let value = scanner.value()?;
            let places = values.iter_mut().zip(names);
            (places.filter(|(_, wanted)| *wanted == name)).for_each(|(to, _)| *to = Some(value));
            Ok(())
        })?;
        Ok(values)
    }
}

#[inline]
pub fn eq_folded(key: &str, name: &str) -> bool {
    !start_differently(key.as_bytes().first(), name.as_bytes().first())
        && folded(key).eq(folded(name))
}

/// Whether two keys' first bytes are enough to show that no parser takes them for the same key.
#[inline]
pub fn start_differently(a: Option<&u8>, b: Option<&u8>) -> bool {
    a.zip(b).is_some_and(|(a, b)| {
        a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric() && !a.eq_ignore_ascii_case(b)
    })
}

/// A key as the most forgiving parsers see it. Go and .NET ignore case, Go by Unicode's rules and
/// in its second version dashes and underscores too; Java also folds the Turkish i's; C stops at a
/// NUL; and some servers trim.
pub fn folded(key: &str) -> impl Iterator<Item = char> {
    (key.chars().take_while(|&c| c != '\0'))
        .filter(|&c| !matches!(c, '_' | '-' | '\u{feff}') && !c.is_whitespace())
        .map(|c| match c {
            _ if c.is_ascii() => c.to_ascii_lowercase(),
            _ => (c.to_uppercase().flat_map(char::to_lowercase).next()).unwrap_or(c),
        })
}
