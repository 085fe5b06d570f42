//! Bytes that have waited for room leave at their owner's priority (rule 40).

use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream};
use probeless::{Fault, Link, Time, ms};

use super::{SERVER, TwoNodes};
use crate::support::at;

/// The time by which the server, which starts to read at 50 ms, has the bytes that the client wrote
/// at once. Most of them find no room in the buffers. The client then does some `work`.
fn end_of_transfer(work: Duration, disturb: impl FnOnce(&mut TwoNodes)) -> Time {
    const LENGTH: usize = 60_000;
    let small = || {
        let options = SocketOptions::new().nodelay(true);
        options.send_buffer_size(4096).recv_buffer_size(4096)
    };
    let mut two = TwoNodes::new(Link::reliable());
    two.system.cores(1);
    let end = two.server(async move |cx| {
        let listener = TcpListener::bind_with(&cx, SERVER, &small()).await?;
        let (mut stream, _) = listener.accept().await?;
        cx.sleep_until(at(ms(50))).await;
        stream.read_exact(&mut vec![0; LENGTH]).await?;
        Ok(cx.now())
    });
    two.client(async move |cx| {
        cx.sleep(ms(1)).await;
        let mut stream = TcpStream::connect_with(&cx, SERVER, &small()).await?;
        stream.write_all(&vec![0; LENGTH]).await?;
        cx.yield_now().await;
        cx.work(work);
        Ok(())
    });
    disturb(&mut two);
    two.run();
    end.take()[0]
}

#[test]
fn an_idle_activator_sends_as_soon_as_there_is_room() {
    assert_eq!(end_of_transfer(ms(0), |_| {}), at(ms(50)));
}

#[test]
fn a_busy_activator_sends_the_rest_when_its_action_ends() {
    assert_eq!(end_of_transfer(ms(800), |_| {}), at(ms(1 + 800)));
}

#[test]
fn an_activator_sends_the_rest_only_once_it_has_a_core() {
    for work in [ms(0), ms(100)] {
        let end = end_of_transfer(work, |two| {
            let urgent = two.system.activator("urgent", 2);
            two.system.deploy(urgent, two.nodes[0]);
            two.system.task(urgent, "control", async |cx| {
                cx.sleep(ms(10)).await;
                cx.work(ms(300));
            });
        });
        // The client has done 9 ms of any work when it is preempted.
        assert_eq!(end, at(ms(10 + 300) + work.saturating_sub(ms(9))));
    }
}

#[test]
fn a_paused_node_sends_the_rest_when_it_goes_on() {
    let end = end_of_transfer(ms(0), |two| {
        let pause = Fault::pause(two.nodes[0]).after(ms(10));
        two.system.fault(pause.lasting(ms(300)));
    });
    assert_eq!(end, at(ms(10 + 300)));
}
