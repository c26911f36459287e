//! Pages of long lists.

use crate::api::Page;
use crate::show::escaped;
use crate::visit::Visit;

const SIZE: usize = 25;

/// Asks the API for the page whose number is in the visit's parameter `key`.
pub fn query(visit: &Visit, key: &str) -> String {
    format!("size={SIZE}&page={}", escaped(visit.param(key)))
}

/// The visit's page of a list that the API gives whole.
pub fn cut<T>(visit: &Visit, all: Vec<T>) -> Page<T> {
    let (total, pages) = (all.len(), all.len().div_ceil(SIZE).max(1));
    let page = visit.param("page").parse().unwrap_or(1).clamp(1, pages);
    Page {
        items: all.into_iter().skip((page - 1) * SIZE).take(SIZE).collect(),
        total: total as i64,
        page: page as i64,
        pages: pages as i64,
    }
}
