//! The settings of one socket.

use probeless_core::internal::Nanos;

/// The most that a program can ask for as a buffer's size: `rmem_max` and `wmem_max`.
pub(super) const MAX_BUFFER: usize = 4 << 20;

/// The settings of a socket, which a listener's streams inherit.
#[derive(Clone, Copy, Default)]
pub(crate) struct SocketConfig {
    pub(super) nodelay: bool,
    pub(super) user_timeout: Option<Nanos>,
    /// The sizes that the program has set, as it would read them back.
    pub(super) send_buffer: Option<usize>,
    pub(super) receive_buffer: Option<usize>,
    pub(super) broadcast: bool,
}

impl SocketConfig {
    pub(super) fn set_send_buffer(&mut self, bytes: usize) {
        self.send_buffer = Some((2 * bytes.min(MAX_BUFFER)).max(4608));
    }

    pub(super) fn set_receive_buffer(&mut self, bytes: usize) {
        self.receive_buffer = Some((2 * bytes.min(MAX_BUFFER)).max(2304));
    }
}
