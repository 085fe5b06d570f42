//! Keeps one process from vouching for a chain that it saw only in part, because that goes through
//! another process or a real socket.

use super::totals::ChainResults;
use crate::spec::SystemInfo;

const THROUGH_SOCKET: &str = "its passes go through a socket, and on real threads they cannot be \
                              followed there. Judge it in a simulation";

impl SystemInfo {
    /// For each member of a chain, whether it runs in this process.
    fn members_here(&self, chain: usize) -> impl Iterator<Item = bool> {
        let members = self.requirements.chains[chain].members.iter();
        members.map(|&unit| self.is_here(self.route(unit).activator))
    }

    /// Whether a chain has members both in this process and in another.
    pub(crate) fn is_split(&self, chain: usize) -> bool {
        self.members_here(chain).any(|is_here| is_here)
            && self.members_here(chain).any(|is_here| !is_here)
    }

    /// Drops the deadline of a chain that is all elsewhere, and fails that of one which this process
    /// saw only in part.
    pub(crate) fn limit_to_seen(&self, chain: usize, results: &mut ChainResults) {
        // A pass that went to a peer looks filtered out, though it may have come back in a message.
        let may_have_returned =
            results.may_have_returned && results.own.timing.counts().filtered() > 0;
        let is_unfollowed = results.is_unfollowed;
        for totals in results.all_mut() {
            if !self.members_here(chain).any(|is_here| is_here) {
                totals.timing.note_remote();
                totals.timing.forget_requirement();
            } else if self.is_split(chain) || may_have_returned {
                totals.timing.note_remote();
                totals.timing.note_unpriced(|| {
                    "its passes go through another process, which this one cannot see. Judge it in \
                     a simulation, or with every node in one process"
                        .to_owned()
                });
            } else if is_unfollowed {
                totals.timing.note_remote();
                totals.timing.note_unpriced(|| THROUGH_SOCKET.to_owned());
            }
        }
    }
}
