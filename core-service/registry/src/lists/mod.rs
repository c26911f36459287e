//! Paginating a list, and editing some of its entries.

mod edit;
mod page;

pub use edit::edit_list;
pub use page::load_page;
