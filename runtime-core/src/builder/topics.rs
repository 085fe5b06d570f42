//! The methods of `System` that declare topics and their subscribers.

use super::system::System;
use crate::spec::{Addr, Topic, TopicSpec};

impl System {
    /// Adds a topic, to which any actor or task may [publish](crate::Context::publish).
    pub fn topic<M: Clone + Send + 'static>(&mut self, name: impl Into<String>) -> Topic<M> {
        let name = name.into();
        let find = |system: &System| system.topics.iter().position(|topic| topic.name == name);
        let index = self.recall(&name, find).unwrap_or_else(|| {
            let subscribers = Vec::new();
            self.topics.push(TopicSpec { name, subscribers });
            self.topics.len() - 1
        });
        Topic::new(index, self.id)
    }

    /// Has an actor get each message that is published to `topic`, once however often it subscribes.
    /// This may come before or after the publishers are declared.
    pub fn subscribe<M>(&mut self, topic: Topic<M>, subscriber: Addr<M>) {
        if topic.system != self.id {
            return self.mistakes.push(topic.misuse("`subscribe`"));
        }
        if let Some(unit) = self.own_addr(subscriber, "`subscribe`") {
            let subscribers = &mut self.topics[topic.index].subscribers;
            if !subscribers.contains(&unit) {
                subscribers.push(unit);
            }
        }
    }
}
