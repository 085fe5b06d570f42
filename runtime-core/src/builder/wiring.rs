//! The part of a description that joins tasks to each other and to the outside.

use std::sync::Arc;

use super::system::System;
use crate::external::{Inlet, InletPort, Outlet, StopHandle, script};
use crate::spec::{Addr, Locking, Overflow};
use crate::sync::{
    ChannelRole, ChannelState, Mutex, Receiver, Semaphore, Sender, SyncObject, Watch, WritingEnd,
};
use crate::time::Time;

impl System {
    /// Adds a channel with room for `capacity` items, at least one. A writer waits for room.
    pub fn channel<T: Send + 'static>(
        &mut self,
        name: impl Into<String>,
        capacity: usize,
    ) -> (Sender<T>, Receiver<T>) {
        let object = self.add_channel(name.into(), ChannelRole::Internal, Some(capacity));
        (Sender::new(object.clone()), Receiver::new(object))
    }

    /// Adds a channel whose writers never wait. A backlog past the
    /// [`queue_limit`](Self::queue_limit) ends the run with an error.
    pub fn unbounded_channel<T: Send + 'static>(
        &mut self,
        name: impl Into<String>,
    ) -> (Sender<T>, Receiver<T>) {
        let object = self.add_channel(name.into(), ChannelRole::Internal, None);
        (Sender::new(object.clone()), Receiver::new(object))
    }

    /// Adds a pool of `tokens`.
    pub fn semaphore(&mut self, name: impl Into<String>, tokens: usize) -> Semaphore {
        let name = name.into();
        self.check_room(&name, Some(tokens));
        let semaphore = Semaphore::new(name, self.id, tokens);
        self.objects.push(semaphore.shared());
        semaphore
    }

    /// Adds a mutex around `value`. Its `locking` says how the activator that holds it is raised.
    pub fn mutex<T: Send + 'static>(
        &mut self,
        name: impl Into<String>,
        value: T,
        locking: Locking,
    ) -> Mutex<T> {
        let name = name.into();
        self.mutexes.push((name.clone(), locking));
        let mutex = Mutex::new(name, self.id, value, locking);
        self.objects.push(mutex.shared());
        mutex
    }

    /// Adds a value that any actor or task of one node may write, and read without waiting.
    pub fn watch<T: Clone + Send + Sync + 'static>(
        &mut self,
        name: impl Into<String>,
        initial: T,
    ) -> Watch<T> {
        let watch = Watch::new(name.into(), self.id, initial);
        self.objects.push(watch.shared());
        watch
    }

    /// Adds a channel that is written from outside the run.
    pub fn inlet<T: Send + 'static>(
        &mut self,
        name: impl Into<String>,
        capacity: usize,
    ) -> (Inlet<T>, Receiver<T>) {
        let object = self.add_channel(name.into(), ChannelRole::Inlet, Some(capacity));
        self.codecs.add_inlet::<T>(object.name.clone());
        self.inlets.push(InletPort::new(&object));
        (
            Inlet(WritingEnd::new(object.clone())),
            Receiver::new(object),
        )
    }

    /// Adds a channel that is read from outside the run.
    pub fn outlet<T: Send + 'static>(
        &mut self,
        name: impl Into<String>,
        capacity: usize,
    ) -> (Sender<T>, Outlet<T>) {
        let object = self.add_channel(name.into(), ChannelRole::Outlet, Some(capacity));
        (Sender::new(object.clone()), Outlet(object))
    }

    /// Stands in for the outside, on either executor: writes each item to `inlet` at its time,
    /// and drops the inlet after the last. As a driver would, it waits for room, and then writes
    /// at once whatever has become due.
    pub fn script<T: Send + 'static>(
        &mut self,
        inlet: Inlet<T>,
        items: impl IntoIterator<Item = (Time, T), IntoIter: Send + 'static>,
    ) {
        let object = &inlet.0.object;
        if object.system != self.id {
            let mistake = format!(
                "the scripted inlet \"{}\" is from another system",
                object.name
            );
            self.mistakes.push(mistake);
        }
        self.scripts
            .push((object.name.clone(), script(inlet, items.into_iter())));
    }

    /// Lets a recording hold values of type `T` that come through inlets or back from blocking
    /// work. Nothing else that a program passes around needs this, nor does `()`.
    #[cfg(feature = "serde")]
    pub fn recordable<T: serde::Serialize + serde::de::DeserializeOwned + 'static>(&mut self) {
        self.codecs.register::<T>();
    }

    /// A handle by which another thread can end the run.
    pub fn stop_handle(&mut self) -> StopHandle {
        let handle = StopHandle::new(self.id);
        self.objects.push(handle.shared());
        handle
    }

    /// Limits how many messages may wait for one actor, and says what one more does. The message
    /// being handled does not count, nor does a scheduled one before it is due.
    ///
    /// With a capacity of 1 and [`Overflow::DropOldest`], the actor samples a signal.
    pub fn mailbox<M>(&mut self, of: Addr<M>, capacity: usize, overflow: Overflow) {
        let Some(unit) = self.own_addr(of, "`mailbox`") else {
            return;
        };
        let name = self.units[unit.count() as usize].name.clone();
        self.check_room(&name, Some(capacity));
        self.mailboxes.push((unit, capacity, overflow));
    }

    /// Sets whether tasks that wait on each other in a cycle end the run with an error. They do
    /// by default. Turn it off for a program that hands a used end from task to task by means
    /// that the runtime cannot see, such as an `Rc`.
    pub fn detect_deadlocks(&mut self, detect: bool) {
        self.limits.finds_deadlocks = detect;
    }

    pub(crate) fn add_channel<T: Send + 'static>(
        &mut self,
        name: String,
        role: ChannelRole,
        capacity: Option<usize>,
    ) -> Arc<SyncObject<ChannelState<T>>> {
        self.check_room(&name, capacity);
        let object = SyncObject::new(name, self.id, ChannelState::new(role, capacity));
        self.objects.push(object.clone());
        object
    }

    fn check_room(&mut self, name: &str, capacity: Option<usize>) {
        if capacity == Some(0) {
            self.mistakes.push(format!(
                "\"{name}\" has a capacity of 0; it needs at least 1"
            ));
        }
    }
}
