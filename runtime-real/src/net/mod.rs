//! Runs one node of a system, with the others in other processes, over TCP.
//!
//! [`wire`] and [`peer`] are the protocol, as state machines without I/O. [`manager`] gives
//! them sockets and a thread, and [`gateway`] joins that to the activators.

mod backlog;
mod connection;
mod error;
mod frame;
mod gateway;
mod hello;
mod manager;
mod owner;
mod peer;
mod protocol;
mod sessions;
mod summary;
mod wire;

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::SystemTime;

use mio::net::TcpListener;
use mio::{Interest, Poll, Waker};
use probeless_core::internal::{ExecutorHandle, ExecutorSettings, error};
use probeless_core::{ErrorKind, Result};

use crate::os::{self, FifoLevel};
use crate::run::{RunState, StopOnDrop};
use crate::threads;
use backlog::BacklogNotifier;
use gateway::NetworkGateway;
use hello::{Incarnation, PeerHello};
use manager::{ConnectionManager, LISTENER, WAKER};
use sessions::PeerSessions;
use summary::NetworkSummary;

/// A node that listens, and has yet to start.
pub(crate) struct NodeListener {
    manager: ConnectionManager,
    waker: Arc<Waker>,
    /// The level of the network's thread, unless that keeps the caller's.
    level: Option<FifoLevel>,
}

/// The network's thread.
pub(crate) struct NetworkThread {
    thread: JoinHandle<NetworkSummary>,
    waker: Arc<Waker>,
    is_over: Arc<AtomicBool>,
}

impl NodeListener {
    /// Takes this node's address, unless the run has every node.
    pub(crate) fn new(
        run: &Arc<RunState>,
        settings: &ExecutorSettings,
    ) -> Result<Option<NodeListener>> {
        let system_info = &run.system_info;
        let (Some(cluster), Some(here)) = (run.registry.cluster(), system_info.here) else {
            return Ok(None);
        };
        let key = cluster.secret(settings.net.key.as_ref(), system_info)?;
        let (node, address) = (system_info.node_name(here), cluster.address(here));
        if let (None, Err(cause)) = (key, owner::check_support()) {
            let text = format!(
                "node \"{node}\" needs a key, since only Linux's `/proc` tells which user a peer \
                 belongs to, and that cannot be read: {cause}. Give every node the same 32 random \
                 bytes with the setting `key`."
            );
            return Err(error(ErrorKind::Description, text));
        }
        let listen = || -> io::Result<_> {
            let (poll, mut listener) = (Poll::new()?, TcpListener::bind(address)?);
            (poll.registry()).register(&mut listener, LISTENER, Interest::READABLE)?;
            Ok((
                Arc::new(Waker::new(poll.registry(), WAKER)?),
                poll,
                listener,
            ))
        };
        let (waker, poll, listener) = listen().map_err(|cause| {
            let text = format!("node \"{node}\" cannot listen at {address}: {cause}");
            error(ErrorKind::Os, text)
        })?;
        for id in system_info.elsewhere() {
            if cluster.gateway() == Some(id) {
                run.parkers().network.get_or_init(|| (id, waker.clone()));
            } else {
                // It has no thread to find that it has nothing to do.
                run.release();
            }
        }
        let hello = PeerHello {
            system: cluster.name.clone(),
            version: cluster.version.clone(),
            outline: cluster.outline(system_info),
            node: node.to_owned(),
            incarnation: Incarnation(RandomState::new().hash_one(SystemTime::now())),
        };
        let gateway = NetworkGateway::new(run.clone(), cluster.clone());
        let notifier = BacklogNotifier::new(run.clone(), waker.clone());
        let sessions = PeerSessions::new(gateway, notifier, hello, here, settings.net.buffer);
        let manager = ConnectionManager::new(sessions, poll, listener, key);
        let stands_for = settings.net.priority.and(cluster.gateway());
        let priority = stands_for.and_then(|gateway| run.priority(gateway));
        Ok(Some(NodeListener {
            manager,
            waker,
            level: priority.map(|priority| priority.effective()),
        }))
    }

    /// Starts the thread, or fails the run. This comes once every activator has built its units.
    pub(crate) fn start(self, run: &Arc<RunState>) -> Option<NetworkThread> {
        let NodeListener {
            mut manager,
            waker,
            level,
        } = self;
        let is_over = Arc::new(AtomicBool::new(false));
        let flag = is_over.clone();
        let thread = threads::spawn(run, "network", thread::Builder::new(), move |run| {
            let _stop = StopOnDrop(run);
            let placed = level.map_or(Ok(()), |level| os::set_level(Some(level)));
            if let Err(cause) = placed.and_then(|()| manager.serve(|| flag.load(SeqCst))) {
                run.fail(error(
                    ErrorKind::Os,
                    format!("the network cannot run: {cause}"),
                ));
            }
            manager.sessions.close()
        })?;
        Some(NetworkThread {
            thread,
            waker,
            is_over,
        })
    }
}

impl NetworkThread {
    /// Hands over what is left and joins the thread, once every activator has gone.
    pub(crate) fn finish(self) -> NetworkSummary {
        self.is_over.store(true, SeqCst);
        self.waker.wake().ok();
        self.thread.join().unwrap_or_else(|p| resume_unwind(p))
    }
}
