//! Numbers and text as bytes. A number takes seven bits a byte, lowest first.

use crate::ids::MessageStamp;
use crate::time::{Nanos, Time};

pub(crate) trait ByteWriter {
    fn byte(&mut self, byte: u8);

    #[inline]
    fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.byte(number as u8);
    }

    #[inline]
    fn raw(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.byte(byte));
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.raw(bytes);
    }

    #[inline]
    fn time(&mut self, time: Time) {
        self.number(Nanos::until(time).0);
    }

    /// A time that is expected a little after `base`. Any other is longer, and still exact.
    #[inline]
    fn time_after(&mut self, base: Time, time: Time) {
        self.number(Nanos::until(time).0.wrapping_sub(Nanos::until(base).0));
    }

    #[inline]
    fn stamp(&mut self, stamp: MessageStamp) {
        self.number(stamp.issuer.into());
        self.number(stamp.count.into());
    }

    fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    fn list<T>(&mut self, items: &[T], mut put: impl FnMut(&mut Self, &T)) {
        self.number(items.len() as u64);
        items.iter().for_each(|item| put(self, item));
    }
}

impl ByteWriter for Vec<u8> {
    #[inline]
    fn byte(&mut self, byte: u8) {
        self.push(byte);
    }

    fn raw(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

/// Room that has been made at the end of a `Vec`. Unlike the `Vec`'s length, the place in it can
/// stay in a register.
pub(super) struct ReservedBytes<'a>(std::slice::IterMut<'a, u8>);

impl ReservedBytes<'_> {
    /// Lets `put` add up to `MAX_BYTES` bytes to `out`.
    #[inline(always)]
    pub(super) fn fill<const MAX_BYTES: usize>(
        out: &mut Vec<u8>,
        put: impl FnOnce(&mut ReservedBytes),
    ) {
        let start = out.len();
        out.extend_from_slice(&[0; MAX_BYTES]);
        let mut room = ReservedBytes(out[start..].iter_mut());
        put(&mut room);
        let unused = room.0.len();
        out.truncate(start + MAX_BYTES - unused);
    }
}

impl ByteWriter for ReservedBytes<'_> {
    #[inline(always)]
    fn byte(&mut self, byte: u8) {
        *self.0.next().expect("enough room was made") = byte;
    }
}

/// Reads what [`ByteWriter`] wrote. Everything is `None` for bytes that make no sense.
pub(crate) struct ByteReader<'a>(pub(crate) &'a [u8]);

impl<'a> ByteReader<'a> {
    pub(crate) fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub(crate) fn word(&mut self) -> Option<u32> {
        Some(u32::from_le_bytes(self.0.split_off(..4)?.try_into().ok()?))
    }

    pub(crate) fn flag(&mut self) -> Option<bool> {
        self.byte().filter(|&byte| byte < 2).map(|byte| byte == 1)
    }

    pub(crate) fn number<T: TryFrom<u64>>(&mut self) -> Option<T> {
        let mut number = 0u128;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u128::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return u64::try_from(number).ok()?.try_into().ok();
            }
        }
        None
    }

    pub(crate) fn nanos(&mut self) -> Option<Nanos> {
        self.number().map(Nanos)
    }

    pub(crate) fn time(&mut self) -> Option<Time> {
        self.time_after(Time::ZERO)
    }

    pub(crate) fn time_after(&mut self, base: Time) -> Option<Time> {
        Some(Nanos(Nanos::until(base).0.wrapping_add(self.number()?)).after(Time::ZERO))
    }

    pub(crate) fn stamp(&mut self) -> Option<MessageStamp> {
        let (issuer, count) = (self.number()?, self.number()?);
        Some(MessageStamp { issuer, count })
    }

    pub(crate) fn bytes(&mut self) -> Option<&'a [u8]> {
        let length: usize = self.number()?;
        self.0.split_off(..length)
    }

    pub(crate) fn text(&mut self) -> Option<String> {
        str::from_utf8(self.bytes()?).ok().map(str::to_owned)
    }

    /// Each item takes a byte or more, so a false length ends with the bytes.
    pub(crate) fn list<T>(
        &mut self,
        mut get: impl FnMut(&mut Self) -> Option<T>,
    ) -> Option<Vec<T>> {
        (0..self.number::<u64>()?).map(|_| get(self)).collect()
    }
}
