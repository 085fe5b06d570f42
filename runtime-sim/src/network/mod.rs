//! Links, buses and faults, as state machines that know nothing of the engine.
//!
//! Each is given the time, says when it is next due, and then gives back what has happened. Links and
//! buses give a `LinkTransmission` with each message, from which the report's figures, a trace's
//! lanes and a chain's waits are all made.

mod bus;
mod choices;
mod faults;
mod in_flight;
mod link_state;
mod links;
mod peer_buffer;

pub(crate) use bus::{BusState, FrameDeparture};
#[cfg(feature = "socket")]
pub(crate) use choices::{ChoiceContext, ChoiceSource};
pub(crate) use faults::FaultCalendar;
pub(crate) use in_flight::LinkCargo;
#[cfg(feature = "socket")]
pub(crate) use in_flight::PacketFragment;
pub(crate) use links::{FullBuffer, LinkEnd, LinkFault, LinkNetwork};
