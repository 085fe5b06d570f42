//! The retransmission timer, with Linux's estimate of the round trip, its backoff and its limits.

use probeless_core::Time;
use probeless_core::internal::Nanos;

const SECOND: u64 = 1_000_000_000;
const INITIAL_TIMEOUT: u64 = SECOND;
const MIN_MARGIN: u64 = SECOND / 5;
const MAX_TIMEOUT: u64 = 120 * SECOND;

/// How long a timer goes on, and how many of its first timeouts do not double the next.
#[derive(Clone, Copy)]
pub(super) struct RetryPolicy {
    pub(super) limit: Nanos,
    linear: u32,
}

impl RetryPolicy {
    /// The defaults of `tcp_syn_retries` and `tcp_syn_linear_timeouts`.
    pub(super) const SYN: RetryPolicy = RetryPolicy::new(131 * SECOND, 4);
    /// The default of `tcp_synack_retries`.
    pub(super) const SYN_ACK: RetryPolicy = RetryPolicy::new(63 * SECOND, 0);
    /// The default of `tcp_retries2`.
    pub(super) const DATA: RetryPolicy = RetryPolicy::new(924_600_000_000, 0);
    /// The default of `tcp_orphan_retries`.
    pub(super) const ORPHAN: RetryPolicy = RetryPolicy::new(102_200_000_000, 0);

    const fn new(limit: u64, linear: u32) -> RetryPolicy {
        let limit = Nanos(limit);
        RetryPolicy { limit, linear }
    }
}

pub(super) struct RetransmitTimer {
    /// When the timer expires, or [`Time::MAX`].
    pub(super) due: Time,
    /// The time from which the policy's limit counts.
    pub(super) stalled_since: Option<Time>,
    expiries: u32,
    /// The smoothed round trip and its mean deviation, in nanoseconds (RFC 6298).
    estimate: Option<(u64, u64)>,
}

impl RetransmitTimer {
    pub(super) fn new() -> RetransmitTimer {
        RetransmitTimer {
            due: Time::MAX,
            stalled_since: None,
            expiries: 0,
            estimate: None,
        }
    }

    pub(super) fn measure(&mut self, Nanos(sample): Nanos) {
        let sample = sample.min(MAX_TIMEOUT);
        self.estimate = Some(
            self.estimate
                .map_or((sample, sample / 2), |(mean, spread)| {
                    let spread = (3 * spread + mean.abs_diff(sample)) / 4;
                    ((7 * mean + sample) / 8, spread)
                }),
        );
    }

    pub(super) fn round_trip(&self) -> Nanos {
        Nanos(self.estimate.map_or(0, |(mean, _)| mean))
    }

    /// The timeout before any backoff.
    pub(super) fn timeout(&self) -> Nanos {
        let timeout = |(mean, spread): (u64, u64)| mean + MIN_MARGIN.max(4 * spread);
        let timeout = self.estimate.map_or(INITIAL_TIMEOUT, timeout);
        Nanos(timeout.min(MAX_TIMEOUT))
    }

    pub(super) fn start_if_stopped(&mut self, now: Time) {
        if self.due == Time::MAX {
            self.due = self.timeout().after(now);
        }
    }

    pub(super) fn stop(&mut self) {
        (self.due, self.stalled_since, self.expiries) = (Time::MAX, None, 0);
    }

    /// Backs off after an expiry, or returns false if the time that `policy` allows has passed.
    pub(super) fn back_off(&mut self, policy: RetryPolicy, now: Time) -> bool {
        let give_up = policy.limit.after(*self.stalled_since.get_or_insert(now));
        self.expiries += 1;
        let doublings = self.expiries.saturating_sub(policy.linear).min(16);
        let wait = Nanos((self.timeout().0 << doublings).min(MAX_TIMEOUT));
        self.due = wait.after(now).min(give_up);
        now < give_up
    }
}
