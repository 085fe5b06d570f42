//! The stand-in for `stream_log.rs` in a build without sockets.

use super::poll_log::PollLog;
use super::source::JobSource;
use crate::time::Time;

impl PollLog {
    pub(crate) fn note_stated_cost(&mut self, _: bool) {}

    pub(super) fn forget_streams(&mut self) {}

    pub(super) fn forget_stream_request(&mut self) {}

    pub(super) fn stream_input(&self) -> Option<(JobSource, Time)> {
        None
    }

    pub(super) fn note_use_of_answer(&mut self, _: u32) {}

    pub(super) fn awaits_more(&self, _: JobSource, _: u32) -> bool {
        false
    }

    pub(super) fn leave_stream(&mut self, _: bool) {}
}
