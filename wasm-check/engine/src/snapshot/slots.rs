/// A slab: values stored under small, stable indexes. Freed indexes are reused, so churn does not
/// grow it.
#[derive(Default)]
pub(super) struct Slots<T> {
    values: Vec<T>,
    free: Vec<u32>,
}

impl<T: Default> Slots<T> {
    pub fn insert(&mut self, value: T) -> u32 {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.values.push(T::default());
            (self.values.len() - 1) as u32
        });
        if let Some(place) = self.get_mut(slot) {
            *place = value;
        }
        slot
    }

    pub fn is_empty(&self) -> bool {
        self.values.len() == self.free.len()
    }

    pub fn remove(&mut self, slot: u32) -> Option<T> {
        let value = std::mem::take(self.get_mut(slot)?);
        self.free.push(slot);
        Some(value)
    }

    #[inline]
    pub fn get(&self, slot: u32) -> Option<&T> {
        self.values.get(slot as usize)
    }

    #[inline]
    pub fn get_mut(&mut self, slot: u32) -> Option<&mut T> {
        self.values.get_mut(slot as usize)
    }
}
