//! Ways to keep one request from delaying others.

mod batch;
mod blocking;

pub use batch::Batcher;
pub use blocking::on_own_thread;
