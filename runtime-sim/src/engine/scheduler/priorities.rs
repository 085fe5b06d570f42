//! Changes the priority of a thread that holds a lock (rule 32).

use probeless_types::policy::QueueEnd;

use super::state::Scheduler;
use super::threads::ThreadId;
use crate::engine::context::RunContext;

impl Scheduler {
    /// Gives `thread` a new effective priority. If it waits for a core, it joins the back of its new
    /// level when raised, and the front when lowered.
    pub(crate) fn set_priority(&mut self, thread: ThreadId, priority: u16, run: &RunContext) {
        let node = self.wake_node_of(thread);
        let rank = self.threads.rank(node, priority);
        let end = match rank > self.threads[thread].priority {
            true => QueueEnd::Tail,
            false => QueueEnd::Head,
        };
        let ready = &mut self.nodes[node].ready;
        let is_ready = !self.threads[thread].is_blocked && ready.remove(thread, &mut self.threads);
        self.threads[thread].priority = rank;
        if is_ready {
            ready.add(thread, end, &mut self.threads);
        }
        self.phase_changed(self.cores_of(node).start + usize::from(self.threads[thread].last_core));
        // An action can change priorities as it starts, which is after the cores were given out.
        if self.ending_on.is_none() && self.nodes[node].has_ready_threads() {
            self.nodes[node].wakeups.push_front((run.now, None));
        }
    }
}
