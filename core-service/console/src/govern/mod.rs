//! Who oversees that: approvals, sharing, servers, people, edges and the audit log.

use crate::Pages;

pub fn pages() -> Pages {
    Pages::new()
}
