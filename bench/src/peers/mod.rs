//! Other ways to decide a call, each in the fastest set-up that we know.

pub mod casbin;
pub mod cedar;
pub mod filters;
pub mod floors;
pub mod redis;
pub mod regorus;
