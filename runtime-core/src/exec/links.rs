//! Effects that leave their node. Messages and replies may, over a link, and nothing else.

use super::executor::LocalExecutor;
use super::shared::{AnySyncObject, Locality, SyncOp};
use super::started_action::StartedAction;
use crate::error::{ErrorKind, Result, error};
use crate::ids::{DirectedLinkId, NodeId};
use crate::queue::{Envelope, EnvelopeKey, EnvelopeKind};
use crate::spec::{MessageVtable, SystemInfo};
use crate::time::Time;

impl LocalExecutor {
    /// Fails if an effect of `action` cannot get to its node. `visit` is shown the link that each
    /// message or reply which leaves will take.
    #[inline]
    pub fn check_crossings(
        &self,
        action: &StartedAction,
        mut visit: impl FnMut(DirectedLinkId),
    ) -> Result<()> {
        let info = &self.cx.state.info;
        if info.bus_of(action.unit.activator).is_some() {
            return Ok(());
        }
        let from = info.node_of(action.unit.activator);
        for envelope in self.slab().iter(action.effects) {
            match self.link_of(envelope, from) {
                Ok(Some(link_id)) => visit(link_id),
                Ok(None) => {}
                Err(mistake) => {
                    self.cx.state.action.fail(mistake);
                    return Err(self.cx.state.mistaken(action.unit, action.start));
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn link_of(&self, envelope: &Envelope, from: NodeId) -> Result<Option<DirectedLinkId>, String> {
        let info = &*self.cx.state.info;
        // Nearly all are messages that stay, or that a link takes as they are.
        if envelope.kind == EnvelopeKind::Message && info.bus_of(envelope.to.activator).is_none() {
            let to = info.node_of(envelope.to.activator);
            if to == from {
                return Ok(None);
            } else if let Some(link_id) = info.topology.link_between(from, to)
                && envelope.timer().is_none()
                && why_unfit(info, envelope, link_id).is_none()
            {
                return Ok(Some(link_id));
            }
        }
        self.link_of_any(envelope, from)
    }

    fn link_of_any(
        &self,
        envelope: &Envelope,
        from: NodeId,
    ) -> Result<Option<DirectedLinkId>, String> {
        let info = &*self.cx.state.info;
        let (to, may_cross) = match (envelope.kind, self.cx.state.registry.change_in(envelope)) {
            (EnvelopeKind::Blocking, _) => return Ok(None),
            (_, Some((object, op))) => match object.locality(op) {
                Locality::Anywhere => return Ok(None),
                reach => (object.home(from), reach != Locality::Home),
            },
            (kind, None) if info.bus_of(envelope.to.activator).is_some() => {
                let is_queued = kind == EnvelopeKind::Message && envelope.timer().is_none();
                let mistake = "it scheduled or aborted a frame. A frame can only be sent: schedule \
                               a message for an actor, and have that send it.";
                return is_queued.then_some(None).ok_or_else(|| mistake.to_owned());
            }
            (kind, None) => (
                info.node_of(envelope.to.activator),
                kind == EnvelopeKind::Message && envelope.timer().is_none(),
            ),
        };
        if to == from {
            return Ok(None);
        }
        let link_id = info.topology.link_between(from, to);
        match link_id.filter(|&link_id| may_cross && why_unfit(info, envelope, link_id).is_none()) {
            Some(link_id) => Ok(Some(link_id)),
            None => Err(self.refusal(envelope, from, to, may_cross)),
        }
    }

    #[cold]
    fn refusal(&self, envelope: &Envelope, from: NodeId, to: NodeId, may_cross: bool) -> String {
        let info = &*self.cx.state.info;
        let (here, there) = (info.node_name(from), info.node_name(to));
        let sent = match self.cx.state.registry.change_in(envelope) {
            _ if !may_cross => {
                let (description, advice) =
                    describe_violation(envelope.kind, self.cx.state.registry.change_in(envelope));
                return format!(
                    "from node \"{here}\", it {description} on node \"{there}\". {advice}."
                );
            }
            Some(_) => "a reply".to_owned(),
            None => format!("a message to {}", info.unit_name(envelope.to)),
        };
        let link_id = info.topology.link_between(from, to);
        let why = link_id.and_then(|link_id| why_unfit(info, envelope, link_id));
        let why = why.unwrap_or("there is no link between them. Add one with `System::link`");
        format!("it sent {sent} from node \"{here}\" to node \"{there}\", but {why}.")
    }
}

#[inline]
fn vtable_of<'a>(info: &'a SystemInfo, envelope: &Envelope) -> Option<&'a MessageVtable> {
    info.topology.vtables.get(&envelope.to.unit)
}

/// Why `link_id` cannot carry a message.
#[inline(always)]
fn why_unfit(
    info: &SystemInfo,
    envelope: &Envelope,
    link_id: DirectedLinkId,
) -> Option<&'static str> {
    let link = &info.topology.links[link_id.index()].link;
    if link.is_reliable || envelope.kind != EnvelopeKind::Message {
        return None;
    }
    let vtable = vtable_of(info, envelope);
    if vtable.is_some_and(|vtable| vtable.is_metered) {
        return Some("a channel needs their link to be reliable");
    }
    (link.duplication > 0.0 && vtable.is_none_or(|vtable| vtable.copy.is_none())).then_some(
        "their link duplicates, and has no way to copy it. Give it one with `System::copyable`",
    )
}

/// Describes an effect that cannot cross, and advises what to do instead.
fn describe_violation(
    kind: EnvelopeKind,
    change: Option<(&dyn AnySyncObject, SyncOp)>,
) -> (String, &'static str) {
    let send = "Send a message to an actor there, and have that do it";
    let (description, advice) = match (kind, change) {
        (_, Some((object, _))) if !object.name().is_empty() => {
            let advice = "Nodes share no memory: send messages, or use `System::channel_between`";
            return (
                format!("used \"{}\", which is in use", object.name()),
                advice,
            );
        }
        (_, Some(_)) => ("used a handle or a future that was made", "Keep it there"),
        (EnvelopeKind::Message, _) => (
            "scheduled a message for an actor",
            "A timer stays on its node: schedule it for an actor here, and have that send it",
        ),
        (EnvelopeKind::Cancel(_), _) => ("cancelled a timer", send),
        (EnvelopeKind::Spawn, _) => ("spawned a task", send),
        (EnvelopeKind::Abort, _) => ("aborted an actor", send),
        _ => ("woke a task", "Nodes share no memory: send a message"),
    };
    (description.to_owned(), advice)
}

/// A message or a reply, as a network sees it.
#[derive(Clone, Copy, Debug)]
pub struct NetMessage<K = EnvelopeKey> {
    /// The key of the message's envelope, or of whatever else it carries.
    pub slot: K,
    /// The size on a link.
    pub bytes: usize,
    /// Whether [`LocalExecutor::copy`] works on it. A second copy of a reply would change nothing.
    pub is_copyable: bool,
    /// Whether its sender bounds what is under way, so that a link keeps it rather than drop it.
    pub is_metered: bool,
}

impl LocalExecutor {
    /// The link that an effect of the node `from` takes at `now`, unless it stays there.
    #[inline(always)]
    pub fn crossing(
        &self,
        slot: EnvelopeKey,
        from: NodeId,
        now: Time,
    ) -> Result<Option<DirectedLinkId>> {
        // An action's effects have been checked, so only a destructor's can fail.
        self.link_of(&self.slab()[slot], from).map_err(|mistake| {
            let when = self.cx.state.info.when(now);
            let text = format!("the destructor of an unread message failed {when}: {mistake}");
            error(ErrorKind::Description, text)
        })
    }

    /// Measures a message or a reply that is about to cross.
    #[inline]
    pub fn net_message(&self, slot: EnvelopeKey, now: Time) -> Result<NetMessage> {
        let (info, slab) = (&*self.cx.state.info, self.slab());
        let envelope = &slab[slot];
        let vtable = vtable_of(info, envelope);
        let who = || format!("measuring a message to {}", info.unit_name(envelope.to));
        let bytes = match (
            vtable,
            self.cx
                .state
                .registry
                .change_in(envelope)
                .map(|(object, op)| object.locality(op)),
        ) {
            (_, Some(Locality::Link { bytes })) => bytes,
            (Some(vtable), _) => info.catching(who, now, || vtable.size(&envelope.payload))?,
            (None, _) => envelope.payload.size(),
        };
        Ok(NetMessage {
            slot,
            bytes,
            is_copyable: vtable.is_some_and(|vtable| vtable.copy.is_some()),
            is_metered: vtable.is_some_and(|vtable| vtable.is_metered),
        })
    }

    /// A second envelope with the message of a network message that is copyable.
    pub fn copy(&self, slot: EnvelopeKey, now: Time) -> Result<EnvelopeKey> {
        let (info, mut slab) = (&*self.cx.state.info, self.slab());
        let (to, origin) = (slab[slot].to, slab[slot].origin.clone());
        let copy = vtable_of(info, &slab[slot]).and_then(|vtable| vtable.copy.as_ref());
        let copy = copy.expect("the message is copyable");
        let who = || format!("copying a message to {}", info.unit_name(to));
        let payload = info.catching(who, now, || copy(&slab[slot].payload))?;
        let twin = slab.open(EnvelopeKind::Message, to);
        (slab[twin].payload, slab[twin].origin) = (payload, origin);
        Ok(twin)
    }
}
