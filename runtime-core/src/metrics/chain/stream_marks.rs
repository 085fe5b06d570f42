//! The places in byte streams that a pass or a sample has come by.
//!
//! A stream keeps no boundaries. One job's bytes can be read by several jobs, each of which gets a
//! copy of its passes, and the marks say which copy came with the last bytes.

/// How many streams a copy remembers. It forgets those after the first so many.
#[cfg(feature = "socket")]
const MAX_STREAMS: usize = 16;

/// One direction of one connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "socket"), allow(dead_code))]
pub(super) struct StreamId(pub(super) u64);

/// For each stream that a copy has come through, the offset at which its bytes ended.
#[derive(Clone, Debug, Default)]
pub(super) struct StreamMarks {
    ends: Vec<(StreamId, u64)>,
    /// Whether a job has had the copy together with that of another pass. Any of that job's
    /// outputs may then be the one that belongs to it.
    pub(super) is_merged: bool,
}

impl StreamMarks {
    pub(super) fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[cfg(feature = "socket")]
    pub(super) fn set(&mut self, stream: StreamId, end: u64) {
        match self.ends.iter().position(|&(known, _)| known == stream) {
            Some(place) => self.ends[place].1 = end,
            None if self.ends.len() < MAX_STREAMS => self.ends.push((stream, end)),
            None => {}
        }
    }

    /// Whether this copy came with later bytes than `other`, in the first stream that tells them apart.
    pub(super) fn is_after(&self, other: &StreamMarks) -> bool {
        let compared = other.ends.iter().filter_map(|&(stream, theirs)| {
            let &(_, own) = self.ends.iter().find(|&&(known, _)| known == stream)?;
            (own != theirs).then_some(own > theirs)
        });
        { compared }.next().unwrap_or(false)
    }

    /// A number that is greater for the later of two copies that came the same way.
    pub(super) fn progress(&self) -> u128 {
        self.ends.iter().map(|&(_, end)| u128::from(end)).sum()
    }

    /// Puts a merged copy after every other, since it may be the only one that matters.
    pub(super) fn put_last_if_merged(&mut self) {
        if self.is_merged {
            self.ends.iter_mut().for_each(|(_, end)| *end = u64::MAX);
        }
    }
}
