//! Questions about all the socket calls of a recording: who made them when, and with which peers.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::ops::Range;
use std::task::Poll;

use super::call_log::RecordedSocketCall;
use super::requests::SocketOperation;
use super::values::{RecordedValue, get_result};
use crate::error::{ErrorKind, Result, error};
use crate::ids::{ActivatorId, MessageStamp};
use crate::record::{ByteReader, ExecutionSpan, ObservedAnswer, Recording};
use crate::time::Time;

/// Shows `visit` each call, with the activator and the span of its action.
fn for_each_call(
    recording: &Recording,
    mut visit: impl FnMut(ActivatorId, ExecutionSpan, RecordedSocketCall),
) {
    for activator in (0..recording.0.entry_bytes.len()).map(ActivatorId::new) {
        for entry in recording.entries(activator) {
            for seen in &entry.seen {
                if let ObservedAnswer::Call(bytes) | ObservedAnswer::Fact(bytes) = &seen.1
                    && let Some(call) = RecordedSocketCall::parse(bytes)
                {
                    visit(activator, entry.execution_span, call);
                }
            }
        }
    }
}

/// For each socket and activator, the spans of the actions that used it, in the order of time.
pub(in crate::socket) struct SocketUses(
    BTreeMap<MessageStamp, BTreeMap<ActivatorId, Vec<Range<Time>>>>,
);

impl SocketUses {
    pub(in crate::socket) fn of(recording: &Recording) -> SocketUses {
        let mut uses = SocketUses(BTreeMap::new());
        for_each_call(recording, |activator, span, call| {
            let users = uses.0.entry(call.socket).or_default();
            (users.entry(activator).or_default()).push(span.start..span.end);
        });
        uses
    }

    /// Whether an action that used `socket`, on another activator than `own`, overlapped `span`.
    pub(in crate::socket) fn overlap(
        &self,
        socket: MessageStamp,
        own: ActivatorId,
        span: Range<Time>,
    ) -> bool {
        let users = self.0.get(&socket).into_iter().flatten();
        users.filter(|(user, _)| **user != own).any(|(_, spans)| {
            let first = spans.partition_point(|other| other.end < span.start);
            (spans.get(first)).is_some_and(|other| other.start <= span.end)
        })
    }
}

/// Fails if the recorded run had a device, or a socket whose peer was not a socket of that run.
///
/// A simulation from a recording has simulated sockets. It would lack that peer's input, and so
/// would pass with less work than the real run had.
pub(crate) fn check_peers_are_inside(recording: &Recording) -> Result<()> {
    let (mut own, mut peers) = (BTreeSet::new(), BTreeSet::new());
    let mut has_device = false;
    for_each_call(recording, |_, _, call| {
        has_device |= call.operation == SocketOperation::OpenDevice;
        let addresses = match call.operation {
            SocketOperation::LocalAddr => &mut own,
            SocketOperation::PeerAddr | SocketOperation::Accept | SocketOperation::Receive => {
                &mut peers
            }
            _ => return,
        };
        let result = get_result(&mut ByteReader(call.result), SocketAddr::get);
        if let Some(Poll::Ready(Ok(address))) = result {
            addresses.insert((address.port(), address.ip().to_canonical()));
        }
    });
    let hosts = BTreeSet::from_iter(own.iter().map(|&(_, ip)| ip));
    let any_host = own.iter().filter(|(_, ip)| ip.is_unspecified());
    let open_ports = BTreeSet::from_iter(any_host.map(|&(port, _)| port));
    let outside = peers.into_iter().find(|&(port, ip)| {
        let is_here = ip.is_loopback() || hosts.contains(&ip);
        !(own.contains(&(port, ip)) || is_here && open_ports.contains(&port))
    });
    let peer = match outside {
        _ if has_device => "a device".to_owned(),
        Some((port, ip)) => SocketAddr::new(ip, port).to_string(),
        None => return Ok(()),
    };
    let text = format!(
        "{} cannot be the input of a simulation: it talked to {peer}, which is outside the \
         system, and a recording cannot say how that peer would answer another run. Replay it with \
         `Sim::replay`, or write the peer as a task or a script and simulate without `inputs_from`.",
        recording.0.name,
    );
    Err(error(ErrorKind::Description, text))
}
