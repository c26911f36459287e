//! Limits the memory that all of a guard's reply filters hold together. A WebAssembly instance that
//! runs out of memory traps, and takes every other request with it.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::MAX_BUFFERED;

const MAX_BUFFERED_TOTAL: usize = 512 << 20;
/// What a filter may always hold, so that large replies cannot starve small ones.
const GUARANTEED: usize = 64 << 10;

/// The bytes that one guard's filters hold.
#[derive(Debug, Default)]
pub(crate) struct Budget(Arc<AtomicUsize>);

/// One filter's part of the budget, which is given back when it is dropped.
#[derive(Debug)]
pub(super) struct Reservation {
    total: Arc<AtomicUsize>,
    bytes: usize,
}

impl Budget {
    pub(super) fn reserve(&self) -> Reservation {
        Reservation {
            total: self.0.clone(),
            bytes: 0,
        }
    }
}

impl Reservation {
    /// The largest message that this filter may hold now.
    pub fn limit(&self) -> usize {
        let others = self.total.load(Relaxed).saturating_sub(self.bytes);
        (MAX_BUFFERED_TOTAL.saturating_sub(others)).clamp(GUARANTEED, MAX_BUFFERED)
    }

    pub fn resize(&mut self, bytes: usize) {
        self.total.fetch_add(bytes, Relaxed);
        (self.total).fetch_sub(std::mem::replace(&mut self.bytes, bytes), Relaxed);
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}
