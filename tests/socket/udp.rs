//! Datagrams.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr};

use futures::FutureExt;
use probeless::socket::{SocketOptions, UdpSocket};
use probeless::{Context, ms};

use crate::executor::Executor;
use crate::fixtures::{V4, V6, kind, run, udp_pair};

on_every_executor! {
    datagrams_keep_their_bounds_and_senders_in_either_family,
    sending_and_receiving_end_the_action,
    an_actor_sends_and_receives_without_waiting,
    a_datagram_can_be_too_long,
    a_send_is_not_blamed_for_the_datagram_beside_it,
    a_connected_socket_hears_only_its_peer_and_learns_that_it_has_gone,
    one_action_sends_only_so_much,
    a_full_buffer_drops_datagrams_which_its_reader_has_lost,
    a_broadcast_needs_permission,
    a_multicast_reaches_a_socket_while_it_is_a_member,
    an_ipv6_group_is_left_only_after_it_is_joined,
    a_receive_that_is_dropped_keeps_no_run_alive,
}

fn datagrams_keep_their_bounds_and_senders_in_either_family(executor: Executor) {
    run(&executor, async |cx, _| {
        for address in [V4, V6] {
            let sender = UdpSocket::bind(&cx, address).await?;
            let receiver = UdpSocket::bind(&cx, address).await?;
            for bytes in [&b"ab"[..], b"", b"cut short", b"z"] {
                assert_eq!(
                    sender.send_to(bytes, receiver.local_addr()?).await?,
                    bytes.len()
                );
            }
            for expected in [&b"ab"[..], b"", b"cut", b"z"] {
                let mut buffer = [0; 3];
                let (count, from) = receiver.recv_from(&mut buffer).await?;
                assert_eq!((&buffer[..count], from), (expected, sender.local_addr()?));
            }
        }
        Ok(())
    });
}

fn sending_and_receiving_end_the_action(executor: Executor) {
    run(&executor, async |cx, _| {
        let (sender, receiver) = udp_pair(&cx).await?;
        assert!(sender.send(b"x").now_or_never().is_none());
        assert_eq!(kind(receiver.try_recv(&mut [0])), ErrorKind::WouldBlock);
        cx.sleep(ms(5)).await;
        assert!(receiver.recv(&mut [0]).now_or_never().is_none());
        assert_eq!(receiver.try_recv(&mut [0])?, 1);
        Ok(())
    });
}

fn an_actor_sends_and_receives_without_waiting(executor: Executor) {
    run(&executor, async |cx, _| {
        let (sender, receiver) = udp_pair(&cx).await?;
        let echo = cx.spawn_actor("echo", |_| {
            |socket: UdpSocket, _: &Context| {
                let mut byte = [0];
                let (_, from) = socket.try_recv_from(&mut byte).unwrap();
                socket.try_send_to(&[byte[0] + 1], from).unwrap();
            }
        });
        sender.send(&[41]).await?;
        cx.send_after(ms(5), echo, receiver);
        let mut byte = [0];
        sender.recv(&mut byte).await?;
        assert_eq!(byte, [42]);
        Ok(())
    });
}

fn a_datagram_can_be_too_long(executor: Executor) {
    const EMSGSIZE: Option<i32> = Some(rustix::io::Errno::MSGSIZE.raw_os_error());
    // 65,535 bytes, less 20 of IPv4's header and 8 of UDP's.
    const LONGEST: usize = 65_507;
    let report = run(&executor, async |cx, _| {
        let (sender, receiver) = udp_pair(&cx).await?;
        let mut bytes = vec![0; LONGEST + 1];
        assert_eq!(
            sender.send(&bytes).await.unwrap_err().raw_os_error(),
            EMSGSIZE
        );
        sender.try_send(&bytes)?;
        cx.sleep(ms(1)).await;
        assert_eq!(
            sender.send(b"x").await.unwrap_err().raw_os_error(),
            EMSGSIZE
        );
        sender.send(&bytes[..LONGEST]).await?;
        assert_eq!(receiver.recv(&mut bytes).await?, LONGEST);
        Ok(())
    });
    assert_eq!(
        report.socket("sender").bytes_unsent(),
        2 * (LONGEST as u64 + 1)
    );
}

fn a_send_is_not_blamed_for_the_datagram_beside_it(executor: Executor) {
    run(&executor, async |cx, _| {
        let ((sender, receiver), too_long) = (udp_pair(&cx).await?, vec![0; 65_508]);
        let (sound, refused) = futures::join!(sender.send(b"x"), sender.send(&too_long));
        assert!(sound.is_ok() && refused.is_err());
        // The error is given once.
        sender.send(b"y").await?;
        receiver.recv(&mut [0]).await.map(drop)
    });
}

fn a_connected_socket_hears_only_its_peer_and_learns_that_it_has_gone(executor: Executor) {
    run(&executor, async |cx, _| {
        let ((socket, peer), stranger) = (udp_pair(&cx).await?, UdpSocket::bind(&cx, V4).await?);
        assert_eq!(socket.peer_addr()?, peer.local_addr()?);
        assert_eq!(kind(stranger.peer_addr()), ErrorKind::NotConnected);
        stranger.send_to(b"stranger", socket.local_addr()?).await?;
        peer.send_to(b"peer", socket.local_addr()?).await?;
        assert_eq!(socket.recv(&mut [0; 10]).await?, 4);
        // The peer keeps its port, and no longer takes what comes from this socket.
        peer.connect(stranger.local_addr()?).await?;
        socket.send(b"anyone?").await?;
        assert_eq!(
            kind(socket.recv(&mut [0]).await),
            ErrorKind::ConnectionRefused
        );
        Ok(())
    });
}

fn one_action_sends_only_so_much(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (sender, _receiver) = udp_pair(&cx).await?;
        // Two fill the 64 KiB of rule 38.
        let bytes = vec![0; 32_768];
        (0..2).try_for_each(|_| sender.try_send(&bytes).map(drop))?;
        assert_eq!(kind(sender.try_send(&bytes)), ErrorKind::WouldBlock);
        sender.send(&bytes).await.map(drop)
    });
    assert_eq!(report.socket("sender").bytes_sent(), 3 * 32_768);
}

fn a_full_buffer_drops_datagrams_which_its_reader_has_lost(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (sender, receiver) = udp_pair(&cx).await?;
        receiver.set_recv_buffer_size(4096)?;
        // The drops of the first burst show in the second, and those of the second only at the end.
        for _ in 0..2 {
            (0..50).try_for_each(|_| sender.try_send(&[0; 1000]).map(drop))?;
            cx.sleep(ms(5)).await;
            while receiver.try_recv(&mut [0; 1000]).is_ok() {}
        }
        Ok(())
    });
    let usage = report.socket("receiver");
    assert!(usage.dropped() > 50);
    assert_eq!(usage.dropped() + usage.bytes_received() / 1000, 100);
    assert_eq!(report.counts("test").lost(), usage.dropped());
}

fn a_broadcast_needs_permission(executor: Executor) {
    run(&executor, async |cx, _| {
        let receiver = UdpSocket::bind(&cx, "127.255.255.255:0").await?;
        let (sender, everyone) = (UdpSocket::bind(&cx, V4).await?, receiver.local_addr()?);
        assert_eq!(
            kind(sender.send_to(b"no", everyone).await),
            ErrorKind::PermissionDenied
        );
        sender.set_broadcast(true)?;
        assert!(sender.broadcast()?);
        sender.send_to(b"yes", everyone).await?;
        assert_eq!(receiver.recv(&mut [0; 10]).await?, 3);
        Ok(())
    });
}

fn a_multicast_reaches_a_socket_while_it_is_a_member(executor: Executor) {
    run(&executor, async |cx, _| {
        // The two runs of this test have a group each, since membership is the whole host's.
        let sender = UdpSocket::bind(&cx, V4).await?;
        let [high, low] = sender.local_addr()?.port().to_be_bytes();
        let (group, loopback) = (Ipv4Addr::new(239, 255, high, low), Ipv4Addr::LOCALHOST);
        let options = SocketOptions::new().reuse_address(true);
        let first = UdpSocket::bind_with(&cx, (group, 0), &options).await?;
        let address = first.local_addr()?;
        let members = [first, UdpSocket::bind_with(&cx, address, &options).await?];
        sender.set_multicast_if_v4(loopback)?;
        sender.set_multicast_loop_v4(true)?;
        (members.iter()).try_for_each(|it| it.join_multicast_v4(group, loopback))?;
        sender.send_to(b"all", address).await?;
        for member in &members {
            assert_eq!(member.recv(&mut [0; 10]).await?, 3);
            member.leave_multicast_v4(group, loopback)?;
        }
        sender.send_to(b"none", address).await?;
        assert!(cx.timeout(ms(10), members[0].recv(&mut [0])).await.is_err());
        Ok(())
    });
}

fn an_ipv6_group_is_left_only_after_it_is_joined(executor: Executor) {
    run(&executor, async |cx, _| {
        // An interface-local group, on the loopback, whose index is always 1.
        let group = Ipv6Addr::new(0xff11, 0, 0, 0, 0, 0, 0, 0x1234);
        let socket = UdpSocket::bind(&cx, V6).await?;
        socket.set_multicast_if_v6(1)?;
        socket.set_multicast_loop_v6(false)?;
        assert_eq!(
            kind(socket.leave_multicast_v6(&group, 1)),
            ErrorKind::AddrNotAvailable
        );
        socket.join_multicast_v6(&group, 1)?;
        socket.leave_multicast_v6(&group, 1)
    });
}

fn a_receive_that_is_dropped_keeps_no_run_alive(executor: Executor) {
    run(&executor, async |cx, _| {
        let socket = UdpSocket::bind(&cx, V4).await?;
        assert!(cx.timeout(ms(1), socket.recv(&mut [0])).await.is_err());
        std::mem::forget(socket);
        Ok(())
    });
}
