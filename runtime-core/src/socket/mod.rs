//! TCP and UDP sockets, and devices. Their rules (37 to 39) are here, above the executor's
//! [`RawSocket`](crate::exec::RawSocket).

mod address;
mod budget;
mod chains;
#[cfg(unix)]
mod device;
#[cfg(unix)]
mod device_script;
mod handle;
#[cfg(feature = "hyper")]
mod hyper_runtime;
#[cfg(feature = "hyper")]
mod hyper_traits;
mod input_account;
mod options;
mod outgoing;
mod recording;
#[cfg(unix)]
mod scripted_device;
mod state;
mod table;
mod tcp;
#[cfg(feature = "tokio")]
mod tokio_traits;
mod udp;
mod waiters;

pub use address::ToSocketAddr;
#[cfg(unix)]
pub use device::{PacketDevice, StreamDevice};
#[cfg(unix)]
pub use device_script::{DeviceOutput, DeviceScript};
#[cfg(feature = "hyper")]
pub use hyper_runtime::{HyperExecutor, HyperTimer};
pub use options::SocketOptions;
pub use probeless_report::SocketUsage;
pub(crate) use recording::check_peers_are_inside;
pub(crate) use table::replay_sockets;
pub use tcp::{TcpListener, TcpStream};
pub use udp::UdpSocket;
