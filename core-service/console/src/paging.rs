//! Pagination.

use grantry_api::{Page, PageSize, Paging};

use crate::authenticated::AuthenticatedRequest;
use crate::error::PageResult;

pub const DEFAULT_SIZE: i64 = 25;

/// The first page, as large as the API allows.
pub fn first_hundred() -> Paging {
    Paging::new(1, PageSize::MAX.0)
}

/// The page whose number is in the query parameter `key`, at the default size.
pub fn requested(request: &AuthenticatedRequest, key: &str) -> PageResult<Paging> {
    request.parse_query(|query| Some(query.paging(key, DEFAULT_SIZE)))
}

/// Paginates a list that the API returns whole. A page number out of range gives the nearest page.
pub fn paginate<T>(all: Vec<T>, number: &str, size: i64) -> Page<T> {
    let total = all.len() as i64;
    let pages = ((total + size - 1) / size).max(1);
    let number = grantry_engine::whole_number(number).unwrap_or(1);
    let paging = Paging::new(number.clamp(1, pages), size);
    let items = all.into_iter().skip(paging.offset() as usize);
    paging.of(items.take(size as usize).collect(), total)
}
