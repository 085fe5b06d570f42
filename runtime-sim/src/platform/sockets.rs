//! The table `[socket]`, which prices the calls of sockets, and the same table of each cold state.

use probeless_core::Result;

use super::states::{CostStates, DispatchCosts, StateCosts};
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
    pub(crate) const COUNT: usize = CALLS;

    /// Whether real threads make the call while the action's code runs, and not as it ends.
    pub(crate) fn is_within_action(self) -> bool {
        use SocketPriceKey::{Accept, Open, TcpReceive, UdpReceive};
        matches!(self, Open | Accept | TcpReceive | UdpReceive)
    }
}

/// The price of each call of a socket, whose unit is a byte.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(crate) struct SocketPrices([OperationPrice; CALLS]);

impl StateCosts for SocketPrices {
    const LIST: &str = DispatchCosts::LIST;
    const KEYS: &[&str] = DispatchCosts::KEYS;

    fn amended(&self, state: Table<'_>) -> Result<SocketPrices> {
        let mut prices = self.clone();
        let Some(table) = state.optional("socket", |value| value.table(KEYS))? else {
            return Ok(prices);
        };
        for (price, key) in prices.0.iter_mut().zip(KEYS) {
            if let Some(cost) = table.optional(key, Value::cost)? {
                price.cost = cost;
            }
        }
        let transfers = &mut prices.0[CALLS_WITHOUT_BYTES..];
        for (price, key) in transfers.iter_mut().zip(&KEYS[CALLS..]) {
            let per_byte = table.optional(key, Value::fine_duration)?;
            price.per_unit = per_byte.unwrap_or(price.per_unit);
        }
        Ok(prices)
    }
}

impl SocketPrices {
    /// Reads the prices of every state from a platform file. The result is `None` if all is free.
    pub(super) fn read(platform: Table<'_>) -> Result<Option<Box<CostStates<SocketPrices>>>> {
        let states = CostStates::<SocketPrices>::read(platform)?;
        let has_price = |lapse| *states.after(lapse) != SocketPrices::default();
        let has_prices = states.lapses().any(has_price);
        Ok(has_prices.then(|| Box::new(states)))
    }

    #[cfg(feature = "socket")]
    pub(crate) fn of(&self, operation: SocketPriceKey) -> &OperationPrice {
        &self.0[operation as usize]
    }
}
