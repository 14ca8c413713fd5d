//! Rows as they were loaded and as they are now, so that only the difference is written.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::RangeBounds,
};

#[derive(Debug, Clone)]
pub struct Table<K, V> {
    before: BTreeMap<K, V>,
    now: BTreeMap<K, V>,
    /// A row can be removed before it is loaded, and must then stay removed.
    gone: BTreeSet<K>,
}

/// One row that differs from what was loaded.
pub struct Change<'a, K, V> {
    pub key: &'a K,
    pub before: Option<&'a V>,
    pub after: Option<&'a V>,
}

impl<K, V> Default for Table<K, V> {
    fn default() -> Self {
        Self { before: BTreeMap::new(), now: BTreeMap::new(), gone: BTreeSet::new() }
    }
}

impl<K: Ord + Clone, V: Clone + PartialEq> Table<K, V> {
    /// Adds a stored row. False if it was loaded already, in which case changes to it are kept.
    pub(super) fn load(&mut self, key: K, row: V) -> bool {
        let new = !self.before.contains_key(&key);
        if new {
            self.before.insert(key.clone(), row.clone());
            if !self.gone.contains(&key) {
                self.now.entry(key).or_insert(row);
            }
        }
        new
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.now.get(key)
    }

    pub fn loaded(&self, key: &K) -> Option<&V> {
        self.before.get(key)
    }

    pub(super) fn all_loaded(&self) -> impl Iterator<Item = &V> {
        self.before.values()
    }

    pub(super) fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.now.get_mut(key)
    }

    pub(super) fn put(&mut self, key: K, row: V) {
        self.now.insert(key, row);
    }

    pub(super) fn remove(&mut self, key: &K) -> Option<V> {
        self.gone.insert(key.clone());
        self.now.remove(key)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.now.iter()
    }

    pub(super) fn range(&self, range: impl RangeBounds<K>) -> impl DoubleEndedIterator<Item = (&K, &V)> {
        self.now.range(range)
    }

    pub(super) fn range_mut(&mut self, range: impl RangeBounds<K>) -> impl Iterator<Item = (&K, &mut V)> {
        self.now.range_mut(range)
    }

    pub fn changes(&self) -> impl Iterator<Item = Change<'_, K, V>> {
        let removed = self.before.keys().filter(|key| !self.now.contains_key(key));
        let changes = removed.chain(self.now.keys()).map(|key| Change {
            key,
            before: self.before.get(key),
            after: self.now.get(key),
        });
        changes.filter(|change| change.before != change.after)
    }

    /// The rows to insert or update.
    pub fn written(&self) -> Vec<(&K, &V)> {
        self.changes().filter_map(|change| Some((change.key, change.after?))).collect()
    }

    pub fn removed(&self) -> Vec<&K> {
        self.before.keys().filter(|key| !self.now.contains_key(key)).collect()
    }
}
