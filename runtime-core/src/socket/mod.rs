//! TCP and UDP sockets. Their rules (37 to 39) are here, above the executor's
//! [`RawSocket`](crate::exec::RawSocket).

mod address;
mod budget;
mod chains;
mod handle;
mod options;
mod outgoing;
mod recording;
mod state;
mod table;
mod tcp;
mod udp;
mod waiters;

pub use address::ToSocketAddr;
pub use options::SocketOptions;
pub use probeless_report::usage::SocketUsage;
pub(crate) use recording::check_peers_are_inside;
pub(crate) use table::replay_sockets;
pub use tcp::{TcpListener, TcpStream};
pub use udp::UdpSocket;
