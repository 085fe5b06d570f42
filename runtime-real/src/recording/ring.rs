//! The ring buffer in which one activator's entries wait for the file.
//!
//! Both ends of an `rtrb` ring are wait-free, so a real-time writer never spins for the reader.

use std::cell::{Cell, RefCell};
use std::collections::TryReserveError;
use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};

use probeless_core::Time;
use probeless_core::internal::EntrySink;
use rtrb::{Consumer, Producer, RingBuffer};

/// The smallest size of a page of memory.
const PAGE_SIZE: usize = 4096;

/// The recorder is woken each time that one part in so many of a ring has been written.
/// A socket can fill a ring well within the recorder's period.
const WAKING_SHARE: usize = 8;

/// The time at which a recording ends early, and the reason.
pub(super) struct EarlyEnd {
    pub(super) at: Time,
    /// The reason, or `None` if the ring was full.
    pub(super) why: Option<String>,
}

/// The activator's end of a ring.
pub(super) struct RingWriter {
    bytes: RefCell<Producer<u8>>,
    /// How many more bytes may be written before the recorder is woken.
    until_waking: Cell<usize>,
    recorder: Arc<OnceLock<Thread>>,
    early_end: Arc<OnceLock<EarlyEnd>>,
}

/// The recorder's end of a ring.
pub(super) struct RingReader {
    bytes: Consumer<u8>,
    recorder: Arc<OnceLock<Thread>>,
    early_end: Arc<OnceLock<EarlyEnd>>,
}

/// Makes a ring of `capacity` bytes, and faults its pages in so that no action pays for that.
pub(super) fn ring(capacity: usize) -> Result<(RingWriter, RingReader), TryReserveError> {
    // `rtrb` would abort the process for lack of memory.
    std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(capacity)?;
    let (mut producer, consumer) = RingBuffer::new(capacity);
    let mut whole = producer.write_chunk_uninit(capacity).expect("it is empty");
    for byte in whole.as_mut_slices().0.iter_mut().step_by(PAGE_SIZE) {
        byte.write(0);
    }
    let reader = RingReader {
        bytes: consumer,
        recorder: Arc::default(),
        early_end: Arc::default(),
    };
    let writer = RingWriter {
        bytes: RefCell::new(producer),
        until_waking: Cell::new(capacity / WAKING_SHARE),
        recorder: reader.recorder.clone(),
        early_end: reader.early_end.clone(),
    };
    Ok((writer, reader))
}

impl RingReader {
    /// Has the calling thread unparked whenever the ring has taken many bytes.
    pub(super) fn wake_this_thread(&self) {
        self.recorder.get_or_init(thread::current);
    }

    /// Moves the ring's entries to `out`, and says if they are the last.
    pub(super) fn drain(&mut self, out: &mut Vec<u8>) -> Option<&EarlyEnd> {
        // Read first, so that nothing from before the early end is left behind.
        let early_end = self.early_end.get();
        let chunk = self.bytes.read_chunk(self.bytes.slots());
        let chunk = chunk.expect("only this end takes bytes out");
        let (first, second) = chunk.as_slices();
        out.extend_from_slice(first);
        out.extend_from_slice(second);
        chunk.commit_all();
        early_end
    }
}

impl EntrySink for RingWriter {
    #[inline]
    fn append(&self, entry: &[u8], at: Time) {
        let mut bytes = self.bytes.borrow_mut();
        if self.early_end.get().is_none() && bytes.push_entire_slice(entry).is_err() {
            let why = (entry.len() > bytes.buffer().capacity()).then(|| {
                let size = entry.len();
                format!("one action's entry takes {size} bytes; raise `record_buffer` above that")
            });
            _ = self.early_end.set(EarlyEnd { at, why });
        }
        let left = self.until_waking.get().checked_sub(entry.len());
        self.until_waking.set(left.unwrap_or_else(|| {
            self.recorder.get().inspect(|recorder| recorder.unpark());
            bytes.buffer().capacity() / WAKING_SHARE
        }));
    }

    fn abandon(&self, at: Time, why: String) {
        _ = self.early_end.set(EarlyEnd { at, why: Some(why) });
    }
}

#[cfg(test)]
mod tests {
    use probeless_core::us;

    use super::*;

    #[test]
    fn entries_come_out_whole_wherever_they_wrap() {
        let (writer, mut reader) = ring(10).unwrap();
        for (round, length) in (0..200).zip((0..=10).cycle().step_by(3)) {
            let (entry, mut out) = (Vec::from_iter(round..round + length), Vec::new());
            writer.append(&entry, Time::ZERO);
            assert!(reader.drain(&mut out).is_none());
            assert_eq!(out, entry);
        }
    }

    #[test]
    fn nothing_gets_in_after_an_entry_that_did_not_fit() {
        let ((writer, mut reader), mut out) = (ring(4).unwrap(), Vec::new());
        writer.append(&[1, 2, 3], Time::ZERO);
        writer.append(&[4, 5], Time::MAX);
        writer.append(&[6], Time::ZERO);
        assert_eq!(reader.drain(&mut out).unwrap().at, Time::MAX);
        assert_eq!(out, [1, 2, 3]);
    }

    #[test]
    fn an_entry_that_could_never_fit_is_not_blamed_on_the_file() {
        let (writer, mut reader) = ring(4).unwrap();
        writer.append(&[0; 5], Time::ZERO);
        let why = reader.drain(&mut Vec::new()).unwrap().why.clone();
        assert!(why.unwrap().contains("takes 5 bytes"));
    }

    #[test]
    fn a_reader_that_sees_the_early_end_has_every_entry_before_it() {
        for _ in 0..200 {
            let ((writer, mut reader), mut out) = (ring(16).unwrap(), Vec::new());
            let writer = std::thread::spawn(move || {
                (0..100).for_each(|n| writer.append(&[n; 3], Time::ZERO + us(n.into())));
                writer.abandon(Time::ZERO + us(100), "the end".to_owned());
            });
            let end = loop {
                match reader.drain(&mut out) {
                    Some(end) => break end.at.since_start().as_micros() as u8,
                    None => std::thread::yield_now(),
                }
            };
            assert_eq!(out, Vec::from_iter((0..end).flat_map(|n| [n; 3])));
            writer.join().unwrap();
        }
    }
}
