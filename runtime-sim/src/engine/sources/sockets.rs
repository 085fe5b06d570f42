//! Gives the sockets' stack the time and the links, and prices each action's calls.

use std::collections::BTreeMap;
use std::sync::Arc;

use probeless_core::internal::{
    ActivatorId, Attoseconds, ChoiceSubject, DirectedLink, EnvelopeList, LinkTransmission, Nanos,
    NodeId, RandomStreamKey, SocketCaller, SystemInfo, fixed,
};
use probeless_core::{Result, Time};

use super::external_handle::ExternalHandle;
use super::links::check_flights;
use crate::engine::context::RunContext;
use crate::engine::scheduler::{CoreId, Scheduler};
use crate::network::{ChoiceContext, ChoiceSource, LinkNetwork, PacketFragment};
use crate::platform::{Platform, SocketPriceKey};
use crate::socket::{SharedStack, SocketCallback, SocketCharge, SocketStack};

/// The engine's side of the sockets.
pub(crate) struct SocketSource {
    pub(crate) shared: Arc<SharedStack>,
    /// When the stack is next due, unless a call has given it work since.
    pub(crate) next_due: Time,
    prices: BTreeMap<ActivatorId, ChoiceSource>,
    histories: BTreeMap<CoreId, CallHistory>,
    /// The call-backs that wait until their activators are on a core, between two actions.
    pub(crate) deferred: Vec<SocketCallback>,
}

/// For each kind of call, when one core last made it, and how long that was after the one before.
#[derive(Default)]
struct CallHistory([(Time, Nanos); SocketPriceKey::COUNT]);

impl CallHistory {
    /// Notes a call, and returns how long it is since the last of its kind.
    fn note_call(&mut self, operation: SocketPriceKey, now: Time) -> Nanos {
        let (last, pause) = &mut self.0[operation as usize];
        (*last, *pause) = (now, Nanos::between(*last, now));
        *pause
    }

    /// The pause that came before the last call of a kind.
    fn last_pause(&self, operation: SocketPriceKey) -> Nanos {
        self.0[operation as usize].1
    }
}

impl SocketSource {
    /// Makes a stack, on which `handle` is to open sockets.
    pub(crate) fn new(
        info: &Arc<SystemInfo>,
        platforms: &[Arc<Platform>],
        handle: &ExternalHandle,
    ) -> SocketSource {
        let has_costs = |DirectedLink { link, .. }: &DirectedLink| {
            [&link.send_cost, &link.receive_cost].map(fixed) != [Some(Nanos::ZERO); 2]
        };
        let has_prices = platforms.iter().any(|platform| platform.sockets.is_some())
            || info.topology.links.iter().any(has_costs);
        let new_stack = || Arc::new(SharedStack::new(info.clone(), has_prices));
        SocketSource {
            shared: handle.sockets.get_or_init(new_stack).clone(),
            next_due: Time::MAX,
            prices: BTreeMap::new(),
            histories: BTreeMap::new(),
            deferred: Vec::new(),
        }
    }

    #[inline]
    pub(crate) fn is_due(&self, now: Time) -> bool {
        self.next_due <= now || self.shared.has_work()
    }

    /// The charge for the calls of the action that has just run `on` an activator (rule 40).
    ///
    /// A cost that `is_measured`, by a profile or a recording, already includes some of them.
    pub(crate) fn cost_of_calls(
        &mut self,
        (on, core, platform): (ActivatorId, CoreId, &Platform),
        is_measured: bool,
        mut links: Option<&mut LinkNetwork>,
        run: &RunContext,
    ) -> Nanos {
        let (mut stack, now, mut total) = (self.shared.take(), run.now, Attoseconds::default());
        self.next_due = stack.next_due(now);
        let history = self.histories.entry(core).or_default();
        for call in stack.calls.iter_mut().flat_map(|calls| calls.drain(..)) {
            match (call, &platform.sockets, links.as_deref_mut()) {
                (SocketCharge::Call(operation) | SocketCharge::Bytes(operation, _), ..)
                    if is_measured && operation.is_within_action() => {}
                (SocketCharge::Call(operation), Some(states), _) => {
                    let choices = self.prices.entry(on).or_insert_with(|| {
                        let key = RandomStreamKey::root(run.info.seed).named("socket");
                        ChoiceSource::new(key, [&run.info.activators[on.index()].name, ""])
                    });
                    let prices = states.after(Some(history.note_call(operation, now)));
                    let (host, cost) = (&run.steering, &prices.of(operation).cost);
                    let context = ChoiceContext {
                        host,
                        now,
                        number: 0,
                    };
                    let span = choices.span(ChoiceSubject::SocketCall, cost, context);
                    total = total + span.into();
                }
                (SocketCharge::Bytes(operation, count), Some(states), _) => {
                    let prices = states.after(Some(history.last_pause(operation)));
                    total = total + prices.of(operation).per_unit.times(count as u64);
                }
                (SocketCharge::Packets(link, end, count), _, Some(links)) => {
                    for _ in 0..count {
                        total = total + links.cpu_cost(link, end, now).into();
                    }
                }
                _ => {}
            }
        }
        total.rounded_up()
    }

    /// Advances the stack, after any fragment that a link has given back, and makes one call-back.
    /// Returns the node and the effects of that. A call-back for another node than `only` waits.
    pub(crate) fn poll(
        &mut self,
        fragment: Option<(PacketFragment, &LinkTransmission)>,
        only: Option<NodeId>,
        links: Option<&mut LinkNetwork>,
        scheduler: &mut Scheduler,
        run: &RunContext,
    ) -> Result<Option<(NodeId, EnvelopeList)>> {
        let mut stack = self.shared.take();
        if let Some((fragment, transmission)) = fragment {
            stack.on_fragment(fragment, transmission);
        }
        advance(&mut stack, links, run)?;
        let callback = loop {
            match stack.pop_callback(only) {
                Some(it) if it.needs_core && !scheduler.request_core(it.activator, run) => {
                    self.deferred.push(it);
                }
                callback => break callback,
            }
        };
        self.next_due = stack.next_due(run.now);
        drop(stack);
        callback.map(|it| call_back(it, run)).transpose()
    }

    /// Makes the call-backs due that have waited for `activator` to be between two actions.
    pub(crate) fn resume(&mut self, activator: ActivatorId, now: Time) {
        for callback in (self.deferred).extract_if(.., |it| it.activator == activator) {
            self.shared.lock().resume_callback(callback);
            self.next_due = now;
        }
    }

    /// Closes the sockets of a node that has crashed.
    pub(crate) fn crash(&mut self, node: NodeId, run: &RunContext) -> Result<()> {
        (self.deferred).retain(|it| run.info.node_of(it.activator) != node);
        let mut stack = self.shared.take();
        stack.crash(node, run.now);
        self.next_due = stack.next_due(run.now);
        drop(stack);
        run.executor.close_sockets(node, run.now)
    }

    /// Whether the stack has work, or a timer that can yet wake a task.
    pub(crate) fn keeps_run_alive(&self, now: Time) -> bool {
        self.is_due(now) || self.shared.lock().needs_timers()
    }
}

fn advance(
    stack: &mut SocketStack,
    mut links: Option<&mut LinkNetwork>,
    run: &RunContext,
) -> Result<()> {
    match stack.advance(links.as_deref_mut(), run.now).zip(links) {
        Some((link, links)) => check_flights(links, link, run),
        None => Ok(()),
    }
}

fn call_back(callback: SocketCallback, run: &RunContext) -> Result<(NodeId, EnvelopeList)> {
    let (activator, now) = (callback.activator, run.now);
    let caller = SocketCaller { activator, now };
    let call = move || match callback.direction {
        Some(direction) => callback.handler.on_ready(direction, caller),
        None => callback.handler.on_alarm(caller),
    };
    let effects = (run.executor).run_external("the waker of a task at a socket", now, call)?;
    Ok((run.info.node_of(activator), effects))
}
