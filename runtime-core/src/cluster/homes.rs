//! Finds a sync object that two processes use, each of which would otherwise have a copy of its own.

use probeless_report::trace::NameKey;

use crate::error::{ErrorKind, Result, error};
use crate::exec::{AnySyncObject, SyncRegistry};
use crate::ids::NodeId;
use crate::spec::SystemInfo;

/// A declared object's place and the key of its name, both big-endian.
type ObjectEntry = [u8; 8];

impl SyncRegistry {
    fn entries(&self) -> impl Iterator<Item = (ObjectEntry, &dyn AnySyncObject)> {
        (0u64..).zip(&self.declared).map(|(place, object)| {
            let key = u64::from(NameKey::of(object.name()).0);
            ((place << u32::BITS | key).to_be_bytes(), &**object)
        })
    }

    /// The declared objects that `node` has used so far, in ascending order.
    pub fn objects_used_on(&self, node: NodeId) -> Vec<ObjectEntry> {
        let used = self
            .entries()
            .filter(|(_, object)| object.known_home() == Some(node));
        used.map(|(entry, _)| entry).collect()
    }

    /// Notes the objects that `peer` has `used`, and fails if another node has used one too.
    pub fn note_used_on(
        &self,
        peer: NodeId,
        used: &[ObjectEntry],
        info: &SystemInfo,
    ) -> Result<()> {
        for (_, object) in self
            .entries()
            .filter(|(entry, _)| used.binary_search(entry).is_ok())
        {
            let home = object.home(peer);
            if home != peer {
                let text = format!(
                    "\"{}\" is in use on node \"{}\" and on node \"{}\". Nodes share no memory: \
                     send messages.",
                    object.name(),
                    info.node_name(home),
                    info.node_name(peer)
                );
                return Err(error(ErrorKind::Description, text));
            }
        }
        Ok(())
    }
}
