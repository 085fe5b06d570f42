//! The congestion window: slow start, additive increase, and CUBIC's decrease.

/// Linux's initial window, in segments.
const INITIAL_WINDOW: usize = 10;

/// The number of segments that may be in flight.
#[derive(Clone, Copy)]
pub(super) struct CongestionWindow {
    pub(super) segments: usize,
    /// The window at which slow start ends.
    threshold: usize,
    /// The segments that have been acknowledged since the window last grew.
    credit: usize,
}

impl CongestionWindow {
    pub(super) fn new() -> CongestionWindow {
        CongestionWindow {
            segments: INITIAL_WINDOW,
            threshold: usize::MAX,
            credit: 0,
        }
    }

    /// Grows for `delivered` segments out of those `in_flight`, unless the window is little used.
    pub(super) fn on_delivery(&mut self, delivered: usize, in_flight: usize) {
        if 2 * in_flight <= self.segments {
            return;
        } else if self.segments < self.threshold {
            self.segments = (self.segments + delivered).min(self.threshold);
            return;
        }
        self.credit += delivered;
        if self.credit >= self.segments {
            self.credit -= self.segments;
            self.segments += 1;
        }
    }

    pub(super) fn on_loss(&mut self) {
        self.threshold = (self.segments * 7 / 10).max(2);
        (self.segments, self.credit) = (self.threshold, 0);
    }

    pub(super) fn on_idle(&mut self) {
        self.segments = self.segments.min(INITIAL_WINDOW);
    }
}
