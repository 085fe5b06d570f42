//! The system calls on sockets that `socket2` has no safe form of.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsRawFd;

use libc::c_int;
use probeless_core::internal::Nanos;
use socket2::{SockAddr, Socket};

use super::{BILLION, OsInstant, checked, now, read_clock};

/// The result of one `recvmsg`.
#[derive(Default)]
pub(crate) struct KernelMessage {
    pub(crate) count: usize,
    pub(crate) from: Option<SocketAddr>,
    /// When the kernel received the datagram, or the last segment that was read.
    pub(crate) stamp: Option<OsInstant>,
    /// How many datagrams the socket had dropped when this one was queued.
    pub(crate) dropped: u32,
    /// How many bytes of a stream are left to read. Its end counts as one.
    pub(crate) unread: Option<u32>,
}

fn set_option(socket: &Socket, level: c_int, name: c_int, value: c_int) -> io::Result<()> {
    let (pointer, size) = ((&raw const value).cast(), size_of::<c_int>() as _);
    // SAFETY: `value` is valid for reading, and its true size is passed.
    checked(unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, pointer, size) })
}

/// Has each message that `socket` receives say when it came, and how many were dropped before it.
pub(crate) fn request_arrival_facts(socket: &Socket) -> io::Result<()> {
    set_option(socket, libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, 1)?;
    set_option(socket, libc::SOL_SOCKET, libc::SO_RXQ_OVFL, 1)
}

/// Has each read of a stream say how many bytes it left, if the kernel can (since Linux 4.18).
pub(crate) fn request_unread_count(socket: &Socket) {
    _ = set_option(socket, libc::IPPROTO_TCP, libc::TCP_INQ, 1);
}

pub(crate) fn receive_message(
    socket: &Socket,
    buffer: &mut [u8],
    flags: c_int,
) -> io::Result<KernelMessage> {
    let mut message = KernelMessage::default();
    let mut control = [0u64; 16];
    let mut part = libc::iovec {
        iov_base: buffer.as_mut_ptr().cast(),
        iov_len: buffer.len(),
    };
    // SAFETY: all zeros is a valid `msghdr`. Each pointer in it is valid for writing, with its true
    // size, and the kernel gives back the lengths of the address and the control data that it wrote.
    let ((), from) = unsafe {
        SockAddr::try_init(|address, length| {
            let mut header: libc::msghdr = std::mem::zeroed();
            (header.msg_name, header.msg_namelen) = (address.cast(), *length);
            (header.msg_iov, header.msg_iovlen) = (&raw mut part, 1);
            header.msg_control = control.as_mut_ptr().cast();
            header.msg_controllen = size_of_val(&control) as _;
            let count = libc::recvmsg(socket.as_raw_fd(), &mut header, flags);
            checked(count as i64)?;
            (message.count, *length) = (count as usize, header.msg_namelen);
            read_control(&header, &mut message);
            Ok(())
        })
    }?;
    message.from = from.as_socket();
    Ok(message)
}

/// Copies the time of arrival and the counts of drops and of unread bytes into `message`.
///
/// # Safety
///
/// `header` must be as a successful `recvmsg` left it.
unsafe fn read_control(header: &libc::msghdr, message: &mut KernelMessage) {
    // SAFETY: the macros stay within the control data, and each type has the data that is read.
    unsafe {
        let mut next = libc::CMSG_FIRSTHDR(header);
        while !next.is_null() {
            let data = libc::CMSG_DATA(next);
            match ((*next).cmsg_level, (*next).cmsg_type) {
                (libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS) => {
                    let stamp = data.cast::<libc::timespec>().read_unaligned();
                    message.stamp = Some(monotonic(stamp));
                }
                (libc::SOL_SOCKET, libc::SO_RXQ_OVFL) => {
                    message.dropped = data.cast::<u32>().read_unaligned();
                }
                (libc::IPPROTO_TCP, libc::TCP_CM_INQ) => {
                    message.unread = Some(data.cast::<u32>().read_unaligned());
                }
                _ => {}
            }
            next = libc::CMSG_NXTHDR(header, next);
        }
    }
}

/// Converts a recent reading of the wall clock. A preemption within this only makes it earlier.
fn monotonic(stamp: libc::timespec) -> OsInstant {
    let OsInstant(Nanos(now)) = now();
    let stamp = stamp.tv_sec as u64 * BILLION + stamp.tv_nsec as u64;
    let age = read_clock(libc::CLOCK_REALTIME).0.saturating_sub(stamp);
    OsInstant(Nanos(now.saturating_sub(age)))
}

/// How many datagrams `socket` has dropped.
pub(crate) fn dropped_datagrams(socket: &Socket) -> u32 {
    let mut info = [0u32; libc::SK_MEMINFO_DROPS as usize + 1];
    let mut size = size_of_val(&info) as libc::socklen_t;
    let (fd, pointer) = (socket.as_raw_fd(), info.as_mut_ptr().cast());
    // SAFETY: `info` is valid for writing, and its true size is passed.
    unsafe { libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_MEMINFO, pointer, &mut size) };
    info[libc::SK_MEMINFO_DROPS as usize]
}

/// How many bytes of a stream have never been transmitted. A `FIN` counts as one.
pub(crate) fn untransmitted_bytes(socket: &Socket) -> usize {
    let mut count: c_int = 0;
    // SAFETY: the request writes one `int`.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCOUTQNSD as _, &mut count) };
    count as usize
}

/// The first fields of Linux's `tcp_info`, of which `libc` has only some.
#[derive(Default)]
#[repr(C)]
pub(crate) struct TcpInfo {
    _before_times: [u32; 11],
    /// The milliseconds since data was sent, or else since the connection was made, in whole ticks.
    pub(crate) last_data_sent: u32,
    _before_counts: [u32; 20],
    pub(crate) bytes_received: u64,
    _before_segments: [u32; 4],
    pub(crate) data_segs_in: u32,
    _data_segs_out: u32,
}

pub(crate) fn tcp_info(socket: &Socket) -> Option<TcpInfo> {
    let (mut info, mut size) = (TcpInfo::default(), size_of::<TcpInfo>() as libc::socklen_t);
    let (fd, pointer) = (socket.as_raw_fd(), (&raw mut info).cast());
    // SAFETY: `info` is valid for writing, any bytes are a value of it, and its true size is passed.
    let code =
        unsafe { libc::getsockopt(fd, libc::IPPROTO_TCP, libc::TCP_INFO, pointer, &mut size) };
    (code == 0 && size as usize == size_of::<TcpInfo>()).then_some(info)
}
