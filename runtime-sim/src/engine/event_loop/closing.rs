//! The end of a run: drops its state, and makes its report (rule 8).

use std::borrow::Cow;

use probeless_core::internal::{EndReason, EnvelopeSlab, ExecutorKind, RunEnd, RunResults, error};
use probeless_core::{ErrorKind, Report, Result};

use super::state::Engine;

const STOPPED: &str = "another thread stopped the run, so where it ends cannot be repeated";

impl Engine {
    /// Fails a test's run that another thread has stopped, since its assertions would cover only
    /// as much as happened to run.
    fn check_stop(&self) -> Result<()> {
        if self.sources.external.was_stopped && self.run.steering.has_probe() {
            let text = format!("{STOPPED}. In a test, stop it from an action or use `run_for`.");
            return Err(error(ErrorKind::ForeignThread, text));
        }
        Ok(())
    }

    fn platform_names(&self) -> Cow<'static, str> {
        let nodes = self.scheduler.nodes().iter();
        let mut names = Vec::from_iter(nodes.map(|node| &node.platform.name));
        names.sort_unstable();
        names.dedup();
        match &names[..] {
            [only] => (*only).clone(),
            _ => Vec::from_iter(names.iter().map(|name| &***name))
                .join(" and the ")
                .into(),
        }
    }

    /// Drops the state with care, whether or not the run failed.
    pub(super) fn close(mut self, ran: Result<EndReason>) -> Result<Report> {
        let end = match ran {
            Ok(EndReason::Still) => RunEnd::idle(self.run.now, self.run.end),
            _ => RunEnd::cut(self.run.now),
        };
        let ran = ran.and_then(|ending| self.check_stop().map(|()| ending));
        let closing = ran.and_then(|ending| self.registry.close(ending));
        let interrupts =
            (self.interrupts.take()).map(|all| all.close(&self.scheduler, self.run.now));
        let mut warnings = self
            .run
            .pricing
            .unused_costs(self.run.executor.action_state());
        let cores = self.scheduler.close(&mut self.run);
        self.lose_kept_packets();
        let network = (self.sources.network.take()).map(|all| all.close(end, &mut self.run));
        self.run.executor.accounting.mark_unmeasured();
        let (thread_stats, dropped) = self.run.executor.close(end, EnvelopeSlab::default());
        let traffic = self.registry.end(self.run.now);
        self.end_sockets();
        let who = || "the destructor of a script or of blocking work".to_owned();
        let cleared = self
            .run
            .info
            .catching(who, self.run.now, || self.sources.external.clear());
        let verdict = closing.as_ref().map_err(Clone::clone).and(dropped);
        let verdict = verdict
            .and(cleared)
            .and(traffic.as_ref().map_err(Clone::clone));
        let verdict = verdict.map(drop);
        warnings.extend(
            self.sources
                .external
                .was_stopped
                .then(|| STOPPED.to_owned()),
        );
        let outcome = RunResults {
            executor: ExecutorKind::Simulated {
                platform: self.platform_names(),
            },
            is_replay: false,
            system_info: self.run.info,
            end,
            closing: closing.unwrap_or_default(),
            all_thread_stats: vec![thread_stats],
            traffic: traffic.unwrap_or_default(),
            cores,
            nodes: Vec::from_iter(self.scheduler.nodes().iter().map(|node| node.cores.clone())),
            deepest: self.scheduler.deepest_queues(),
            interrupts: interrupts.unwrap_or_default(),
            network: network.unwrap_or_default(),
            warnings,
        };
        self.run.steering.conclude(outcome.conclude(verdict))
    }
}
