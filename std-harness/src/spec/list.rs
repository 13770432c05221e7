//! A key that takes one value or a list.

use serde::Serialize;

/// It is never empty.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum List<T> {
    One(T),
    Several(Vec<T>),
}

impl<T: Clone> List<T> {
    pub fn of(mut items: Vec<T>) -> Self {
        if items.len() == 1 { Self::One(items.remove(0)) } else { Self::Several(items) }
    }

    pub fn all(&self) -> &[T] {
        match self {
            Self::One(item) => std::slice::from_ref(item),
            Self::Several(items) => items,
        }
    }

    pub fn all_mut(&mut self) -> &mut [T] {
        match self {
            Self::One(item) => std::slice::from_mut(item),
            Self::Several(items) => items,
        }
    }

    pub fn first(&self) -> &T {
        &self.all()[0]
    }

    /// Drops all items but one, unless it has only one.
    pub fn keep(&mut self, index: usize) {
        if let Self::Several(items) = self {
            *self = Self::One(items[index].clone());
        }
    }
}

impl<T: Clone + std::fmt::Display> std::fmt::Display for List<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.all().iter().map(T::to_string).collect::<Vec<_>>().join(" and "))
    }
}
