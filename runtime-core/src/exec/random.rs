//! Each actor's and task's own random numbers.

use std::convert::Infallible;

use rand_core::{TryRng, utils};

use super::state::{ActionState, Context};
use crate::choice::{Choice, ChoiceOptions, ChoiceSubject};
use crate::cost::{self, Cost};
use crate::error::Result;
use crate::stream::RandomStream;
use crate::time::Nanos;

impl ActionState {
    /// Draws a value of `cost`.
    #[inline]
    pub fn draw(&self, subject: ChoiceSubject, cost: &Cost) -> Nanos {
        cost::fixed(cost).unwrap_or_else(|| {
            let drawn = self.with_streams(|streams| cost::draw(cost, &mut streams.costs));
            Nanos(self.choose(subject, ChoiceOptions::Cost(cost), drawn.0))
        })
    }

    /// Lends `draw` the acting unit's stream for cache misses.
    pub fn draw_misses(&self, draw: impl FnOnce(&mut RandomStream) -> u64) -> u64 {
        self.with_streams(|streams| draw(&mut streams.misses))
    }

    /// Picks one of so many equals.
    pub(crate) fn break_tie(&self, among: usize) -> usize {
        if among == 1 {
            return 0;
        }
        let drawn = self.with_streams(|streams| streams.ties.up_to(among as u64 - 1));
        self.choose(ChoiceSubject::Select, ChoiceOptions::Among(among), drawn) as usize
    }

    /// Picks how many bytes a simulated read returns, of `all` that it could (rule 41).
    #[cfg(feature = "socket")]
    pub(crate) fn choose_read_size(&self, all: usize) -> usize {
        let (least, usual, most) = (1, all as u64, all as u64);
        if most <= least {
            return all;
        }
        let drawn = self.with_streams(|streams| {
            match streams.reads.up_to(crate::choice::READS_PER_SPLIT - 1) {
                0 => least + streams.reads.up_to(most - least - 1),
                _ => most,
            }
        });
        let options = ChoiceOptions::Count { least, usual, most };
        self.choose(ChoiceSubject::ReadSize, options, drawn) as usize
    }

    /// Lets a test that steers the run overrule a value that was `drawn`.
    pub fn choose(&self, subject: ChoiceSubject, options: ChoiceOptions<'_>, drawn: u64) -> u64 {
        if !self.host.is_steered() {
            return drawn;
        }
        let units = self.units.borrow();
        let Some(row) = units.row_of(self.action.unit()) else {
            return drawn;
        };
        self.host.choose(&Choice {
            subject,
            activator: &self.info.activators[row.activator.index()].name,
            unit: &row.name,
            action: row.next_action(),
            at: self.action.start(),
            options,
            drawn,
        })
    }
}

/// A generator for the traits of `rand` 0.10, from [`Context::rng`].
///
/// It draws from the stream of the actor or task in progress. That stream depends only on the
/// run's seed and the name, and is the same on both executors. It is not for cryptography.
#[derive(Clone, Debug)]
pub struct Random(Context);

impl Random {
    pub(super) fn new(cx: Context) -> Random {
        Random(cx)
    }
}

impl TryRng for Random {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|bits| bits as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.state.with_streams(|streams| streams.user.bits()))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}
