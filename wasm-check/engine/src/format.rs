//! The versions of the snapshot format.

/// A version of the snapshot format. docs/reference/snapshot-format.md has the bytes of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Plain rules only. Other rules are narrowed to fit.
    V1 = 1,
    /// Sections, of which one holds the other rules.
    V2 = 2,
}

impl Format {
    pub const LATEST: Self = Self::V2;
    /// The formats that this build reads and writes, oldest first.
    pub const ALL: &[Self] = &[Self::V1, Self::V2];

    pub fn number(self) -> u16 {
        self as u16
    }

    pub fn from_number(number: u16) -> Option<Self> {
        Self::ALL.iter().copied().find(|f| f.number() == number)
    }
}
