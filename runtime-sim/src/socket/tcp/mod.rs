//! One end of a TCP connection (rule 41), which is given segments and the time.

mod congestion;
mod connection;
mod receiver;
mod sender;
mod timer;

pub(super) use connection::{ConnectionPhase, TcpConnection};
pub(super) use receiver::DEFAULT_RECEIVE_BUFFER;
pub(super) use sender::DEFAULT_SEND_BUFFER;
