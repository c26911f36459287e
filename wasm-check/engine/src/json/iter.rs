//! Iterates over a value that has already been validated.

use super::{Raw, Scanner};

impl<'a> Raw<'a> {
    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub fn is_array(self) -> bool {
        self.0.starts_with('[')
    }

    /// An object's keys and values. Empty for another type.
    pub fn members(self) -> impl Iterator<Item = (Self, Self)> {
        self.sequence(b'{', |scanner| {
            let key = scanner.value().ok()?;
            scanner.token(b':');
            Some((key, scanner.value().ok()?))
        })
    }

    /// An array's items. Empty for another type.
    pub fn items(self) -> impl Iterator<Item = Self> {
        self.sequence(b'[', |scanner| scanner.value().ok())
    }

    fn sequence<T>(
        self,
        open: u8,
        read: impl Fn(&mut Scanner<'a>) -> Option<T>,
    ) -> impl Iterator<Item = T> {
        let mut scanner = Scanner::new(self.0);
        let mut has_next = scanner.token(open);
        std::iter::from_fn(move || {
            let item = has_next.then(|| read(&mut scanner))??;
            has_next = scanner.token(b',');
            Some(item)
        })
    }
}
