//! The table `[socket]`, which prices the calls of sockets.

use probeless_core::Result;

use crate::files::{Table, Value};
use crate::pricing::OperationPrice;

const KEYS: &[&str] = &[
    "open",
    "connect",
    "accept",
    "close",
    "tcp_send",
    "tcp_receive",
    "udp_send",
    "udp_receive",
    "tcp_send_per_byte",
    "tcp_receive_per_byte",
    "udp_send_per_byte",
    "udp_receive_per_byte",
];

/// How many of the keys are for calls, and how many of those calls move no bytes.
const CALLS: usize = 8;
const CALLS_WITHOUT_BYTES: usize = 4;

/// A call of a socket that has a price, in the order of the keys.
#[cfg(feature = "socket")]
#[derive(Clone, Copy)]
pub(crate) enum SocketPriceKey {
    Open,
    Connect,
    Accept,
    Close,
    TcpSend,
    TcpReceive,
    UdpSend,
    UdpReceive,
}

#[cfg(feature = "socket")]
impl SocketPriceKey {
    /// Whether real threads make the call while the action's code runs, and not as it ends.
    pub(crate) fn is_within_action(self) -> bool {
        use SocketPriceKey::{Accept, Open, TcpReceive, UdpReceive};
        matches!(self, Open | Accept | TcpReceive | UdpReceive)
    }
}

/// The price of each call of a socket, whose unit is a byte.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(crate) struct SocketPrices([OperationPrice; CALLS]);

impl SocketPrices {
    /// Reads the table from the top of a platform file. The result is `None` if all is free.
    pub(super) fn read(platform: Table<'_>) -> Result<Option<Box<SocketPrices>>> {
        let Some(table) = platform.optional("socket", |value| value.table(KEYS))? else {
            return Ok(None);
        };
        let mut prices = SocketPrices::default();
        for (price, key) in prices.0.iter_mut().zip(KEYS) {
            price.cost = table.optional(key, Value::cost)?.unwrap_or_default();
        }
        for (price, key) in prices.0[CALLS_WITHOUT_BYTES..]
            .iter_mut()
            .zip(&KEYS[CALLS..])
        {
            price.per_unit = table
                .optional(key, Value::fine_duration)?
                .unwrap_or_default();
        }
        Ok((prices != SocketPrices::default()).then(|| Box::new(prices)))
    }

    #[cfg(feature = "socket")]
    pub(crate) fn of(&self, operation: SocketPriceKey) -> &OperationPrice {
        &self.0[operation as usize]
    }
}
