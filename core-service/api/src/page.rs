//! Pagination.

use grantry_api_macros::Input;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

integer_value!(PageNumber(i64, 1..=1_000_000_000), default = 1);
integer_value!(PageSize(i64, 1..=PageSize::MAX.0), default = 20);

impl PageSize {
    pub const MAX: Self = Self(100);
}

#[derive(Clone, Copy, Default, Input)]
pub struct Paging {
    #[input(default)]
    pub page: PageNumber,
    #[input(default)]
    pub size: PageSize,
}

impl Paging {
    pub fn new(page: i64, size: i64) -> Self {
        Self {
            page: PageNumber(page),
            size: PageSize(size),
        }
    }

    pub fn offset(self) -> i64 {
        (self.page.0 - 1) * self.size.0
    }

    /// The page that holds `items`, in a list of `total`.
    pub fn of<T>(self, items: Vec<T>, total: i64) -> Page<T> {
        let (page, size) = (self.page.0, self.size.0);
        Page {
            items,
            total,
            page,
            size,
            pages: (total + size - 1) / size,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub total: i64,
    pub page: i64,
    pub size: i64,
    pub pages: i64,
}

impl<T> Page<T> {
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        let Self {
            items,
            total,
            page,
            size,
            pages,
        } = self;
        Page {
            items: items.into_iter().map(convert).collect(),
            total,
            page,
            size,
            pages,
        }
    }
}
