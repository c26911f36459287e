//! The web console, in a real browser.

mod govern;
mod policy;
