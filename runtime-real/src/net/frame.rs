//! The frames that two nodes exchange once their handshake is done.

use probeless_core::internal::RemoteEndpointId;

use super::error::PeerError;
use super::protocol::MAX_FRAME_BYTES;

/// On the wire: its length in four bytes, its kind in one, and its fields, all big-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PeerFrame<'a> {
    /// The first frame: an encoded [`PeerHello`](super::hello::PeerHello).
    Hello(&'a [u8]),
    /// A process numbers its messages to each peer, from 0.
    Message {
        number: u64,
        to: RemoteEndpointId,
        bytes: &'a [u8],
    },
    /// Every message below this number has been received, and all but those in the list have been
    /// handled. It is also the heartbeat.
    Receipt(u64, &'a [UnhandledEntry]),
    /// The channels, mutexes and other declared objects that the sender has used so far.
    UsedObjects(&'a [[u8; 8]]),
    /// The last frame: the sender's run has ended. If it `stops`, an action ended it for all.
    Farewell { stops: bool },
}

/// An endpoint, and how many of the messages that were received for it are unhandled.
pub(super) type UnhandledEntry = [u8; 12];

pub(super) fn write_unhandled(to: RemoteEndpointId, count: u64) -> UnhandledEntry {
    let mut entry = [0; 12];
    entry[..4].copy_from_slice(&to.0.to_be_bytes());
    entry[4..].copy_from_slice(&count.to_be_bytes());
    entry
}

pub(super) fn read_unhandled(
    &[a, b, c, d, count @ ..]: &UnhandledEntry,
) -> (RemoteEndpointId, u64) {
    (
        RemoteEndpointId(u32::from_be_bytes([a, b, c, d])),
        u64::from_be_bytes(count),
    )
}

impl<'a> PeerFrame<'a> {
    pub(super) fn write(self, out: &mut Vec<u8>) {
        let mut put = |parts: &[&[u8]]| {
            let length: usize = parts.iter().map(|part| part.len()).sum();
            out.extend((length as u32).to_be_bytes());
            parts.iter().for_each(|part| out.extend_from_slice(part));
        };
        match self {
            PeerFrame::Hello(bytes) => put(&[&[0], bytes]),
            PeerFrame::Message { number, to, bytes } => {
                put(&[&[1], &number.to_be_bytes(), &to.0.to_be_bytes(), bytes]);
            }
            PeerFrame::Receipt(number, list) => {
                put(&[&[2], &number.to_be_bytes(), list.as_flattened()])
            }
            PeerFrame::UsedObjects(list) => put(&[&[4], list.as_flattened()]),
            PeerFrame::Farewell { stops } => put(&[&[3, stops.into()]]),
        }
    }

    /// How many of `bytes` the first frame takes, if they hold all of it.
    pub(super) fn measure(bytes: &[u8]) -> Result<Option<usize>, PeerError> {
        let Some((length, rest)) = bytes.split_first_chunk() else {
            return Ok(None);
        };
        match u32::from_be_bytes(*length) as usize {
            length if length > MAX_FRAME_BYTES => Err(PeerError::Oversized(length)),
            length => Ok((length <= rest.len()).then_some(4 + length)),
        }
    }

    /// Reads the bytes that [`measure`](Self::measure) marked off.
    pub(super) fn read(bytes: &'a [u8]) -> Option<PeerFrame<'a>> {
        Some(match bytes.get(4..)? {
            [0, hello @ ..] => PeerFrame::Hello(hello),
            [1, rest @ ..] => {
                let (number, rest) = rest.split_first_chunk()?;
                let (to, bytes) = rest.split_first_chunk()?;
                PeerFrame::Message {
                    number: u64::from_be_bytes(*number),
                    to: RemoteEndpointId(u32::from_be_bytes(*to)),
                    bytes,
                }
            }
            [2, rest @ ..] => {
                let (number, rest) = rest.split_first_chunk()?;
                let (list, []) = rest.as_chunks() else {
                    return None;
                };
                PeerFrame::Receipt(u64::from_be_bytes(*number), list)
            }
            [3, stops @ (0 | 1)] => PeerFrame::Farewell { stops: *stops == 1 },
            [4, rest @ ..] => match rest.as_chunks() {
                (list, []) => PeerFrame::UsedObjects(list),
                _ => return None,
            },
            _ => return None,
        })
    }
}
