//! A call's arguments, read in place from their JSON text.

use std::borrow::Cow;

use crate::json::{JsonError, MAX_DEPTH, Raw, Scanner};

/// The most members that are indexed. A larger object is scanned again for each lookup.
const INDEXED: usize = 16;

/// The arguments of one call. Nothing is copied or decoded until a condition asks for it.
///
/// If they are not a JSON object, every condition on them is unknown.
#[derive(Clone, Debug)]
pub struct Arguments<'a> {
    text: Raw<'a>,
    /// `None` until a condition needs it.
    index: Option<Index<'a>>,
}

#[derive(Clone, Debug)]
struct Index<'a> {
    members: [(Raw<'a>, Raw<'a>); INDEXED],
    /// How many members were added, which may be more than fit.
    len: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadArguments {
    #[error("the arguments must be exactly one JSON value")]
    NotJson,
    #[error("the arguments are nested past the limit of {MAX_DEPTH} levels")]
    TooDeep,
}

impl<'a> Arguments<'a> {
    /// Validates JSON text. `null` stands for no arguments, as it does in MCP.
    #[inline]
    pub fn parse(json: &'a str) -> Result<Self, BadArguments> {
        let mut index = Index::EMPTY;
        let text = Scanner::new(json).whole(|scanner| {
            if scanner.peek() != Some(b'{') {
                return scanner.value();
            }
            let (span, ()) = scanner.spanning(|scanner| {
                scanner.object(|key, scanner| scanner.value().map(|value| index.push((key, value))))
            })?;
            scanner.raw(span)
        });
        match text {
            Ok(text) => Ok(Self {
                text: or_empty(Some(text)),
                index: Some(index),
            }),
            Err(JsonError::TooDeep) => Err(BadArguments::TooDeep),
            Err(_) => Err(BadArguments::NotJson),
        }
    }

    /// The arguments in a value that a [`Scanner`] has validated, if the request has one.
    #[doc(hidden)]
    #[inline]
    pub fn from_raw(value: Option<Raw<'a>>) -> Self {
        Self {
            text: or_empty(value),
            index: None,
        }
    }

    /// An object made of values from different parts of a request. Each key is a JSON string.
    #[doc(hidden)]
    pub fn from_members(members: [(&'static str, Option<Raw<'a>>); 2]) -> Self {
        let mut index = Index::EMPTY;
        for (key, value) in members {
            if let Some(value) = value {
                index.push((Raw(key), value));
            }
        }
        Self {
            text: Raw("{}"),
            index: Some(index),
        }
    }

    pub fn is_object(&self) -> bool {
        self.text.is_object()
    }

    /// The top-level keys and values.
    #[doc(hidden)]
    pub fn members(&self) -> impl Iterator<Item = (Raw<'a>, Raw<'a>)> {
        let indexed = self.indexed();
        let scanned = indexed.is_none().then(|| self.text.members());
        (indexed.unwrap_or_default().iter().copied()).chain(scanned.into_iter().flatten())
    }

    /// The same arguments, with their top-level members indexed.
    #[inline]
    pub(crate) fn with_index(&self) -> Cow<'_, Self> {
        if self.index.is_some() {
            return Cow::Borrowed(self);
        }
        let mut index = Index::EMPTY;
        (self.text.members().take(INDEXED + 1)).for_each(|member| index.push(member));
        Cow::Owned(Self {
            text: self.text,
            index: Some(index),
        })
    }

    /// The members, if they are all indexed.
    #[inline]
    pub(crate) fn indexed(&self) -> Option<&[(Raw<'a>, Raw<'a>)]> {
        self.index
            .as_ref()
            .and_then(|index| index.members.get(..index.len))
    }

    pub(crate) fn text(&self) -> Raw<'a> {
        self.text
    }

    /// The size in bytes, which sets a condition's budget.
    pub(crate) fn size(&self) -> usize {
        let values = self.indexed().unwrap_or_default().iter();
        match self.text.0.len() {
            // The text of `from_members` is an empty object.
            ..=2 => values.map(|(_, value)| value.0.len()).sum(),
            size => size,
        }
    }
}

impl<'a> Index<'a> {
    const EMPTY: Self = Self {
        members: [(Raw(""), Raw("")); INDEXED],
        len: 0,
    };

    fn push(&mut self, member: (Raw<'a>, Raw<'a>)) {
        if let Some(place) = self.members.get_mut(self.len) {
            *place = member;
        }
        self.len += 1;
    }
}

#[inline]
fn or_empty(value: Option<Raw<'_>>) -> Raw<'_> {
    value.filter(|value| !value.is_null()).unwrap_or(Raw("{}"))
}
