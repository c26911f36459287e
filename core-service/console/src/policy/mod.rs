//! What agents may do: the overview, agents, the grid, roles and checks.

use crate::Pages;

pub fn pages() -> Pages {
    Pages::new()
}
