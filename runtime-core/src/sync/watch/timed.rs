//! A watch for logical execution time, which is written ahead and read in arrears.

use std::time::Duration;

use super::handle::Watch;
use super::write_log::WriteLog;
use crate::exec::Context;
use crate::metrics::ReadKind;
use crate::time::Time;

/// A watch that holds only the data of chains, and whose reads and writes can be for other times than
/// those of their actions. So logical execution time needs no action of its own.
///
/// Times are on the clock of the action's node. An aborted action writes nothing to it, and a
/// recording does not hold its reads.
#[derive(Clone, Debug)]
pub struct TimedWatch(Watch<Option<Time>>);

impl TimedWatch {
    /// Takes over a watch whose readers ask for times up to `look_back` ago.
    pub fn new(watch: Watch<Option<Time>>, look_back: Duration) -> TimedWatch {
        // A clock may run at half speed.
        let log = WriteLog::new(look_back.saturating_mul(2).into(), |&due| due);
        watch.object.peek(|state| state.log = Some(Box::new(log)));
        TimedWatch(watch)
    }

    /// Writes the job's data at the time `due`, or else as the action ends. An action that ends after
    /// that time writes nothing.
    pub fn write(&self, cx: &Context, due: Option<Time>) {
        self.0.set(due.map(|due| cx.state.true_time(due)));
    }

    /// Gives the job the data that was the latest at `time`, or else as the action starts.
    pub fn read(&self, cx: &Context, time: Option<Time>) {
        let state = &*cx.state;
        let time = time.map_or(state.action.start(), |time| state.true_time(time));
        let version = (self.0.object).peek(|watch| watch.log.as_ref()?.as_of(time));
        if let Some(view) = self.0.view(state).filter(|_| version.is_some()) {
            view.fix(state, version, ReadKind::Get);
        }
    }
}
