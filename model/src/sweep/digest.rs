//! The digest by which shards know that they are of one model.

use std::hash::{Hash, Hasher};

use xxhash_rust::xxh64::Xxh64;

use crate::spec::Model;

/// A digest of all that the model's files mean, however they are spelled and wherever they are.
pub(super) fn model_digest(model: &Model) -> u64 {
    let Model {
        duration,
        observed,
        unmodelled,
        nodes,
        tasks,
        resources,
        chains,
        links,
        faults,
        buses,
        messages,
        left_out,
        // Shards may have run in different folders.
        files: _,
        warnings: _,
    } = model;
    let mut hasher = ModelHasher::default();
    (duration, observed, unmodelled, nodes, tasks, chains).hash(&mut hasher);
    (links.as_slice(), faults, buses, messages, left_out).hash(&mut hasher);
    // Stored shards hold the digests of files that have no resources.
    if !resources.is_empty() {
        resources.hash(&mut hasher);
    }
    hasher.finish()
}

/// A hasher with no random key, which takes a length alike on machines of 32 and of 64 bits.
#[derive(Default)]
struct ModelHasher(Xxh64);

impl Hasher for ModelHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    fn write_usize(&mut self, number: usize) {
        self.write_u64(number as u64);
    }

    fn finish(&self) -> u64 {
        self.0.digest()
    }
}
