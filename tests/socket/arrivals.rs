//! The times at which the jobs of real sockets start, where the kernel's timestamps do not say.

use std::io::Write;
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{net, thread};

use futures::AsyncReadExt;
use probeless::socket::TcpListener;
use probeless::{Context, ms};

use crate::executor::Executor;
use crate::fixtures::{V4, run};
use crate::support::Log;

#[derive(Clone, Copy, PartialEq)]
enum Input {
    /// Two writes, 30 ms apart.
    Bytes,
    Connection,
    /// The end of a stream.
    End,
}

/// The work that keeps the reader from running while its input arrives.
#[derive(Clone, Copy)]
enum Rival {
    None,
    OwnActivator,
    MoreUrgent,
}

/// Gives a reader that has been `idle` for a while its input, from outside the run. Returns its
/// longest response, and the time from the input's first sending to its taking.
fn measure(input: Input, rival: Rival, idle: Duration) -> (Duration, Duration) {
    let (tell, told) = mpsc::channel();
    let peer = thread::spawn(move || {
        let address: net::SocketAddr = told.recv().unwrap();
        let mut first = net::TcpStream::connect(address).unwrap();
        first.set_nodelay(true).unwrap();
        told.recv().unwrap();
        thread::sleep(ms(5));
        let second = (input == Input::Connection).then(|| net::TcpStream::connect(address));
        match input {
            Input::End => first.shutdown(net::Shutdown::Write).unwrap(),
            _ => first.write_all(b"a").unwrap(),
        }
        let sent = Instant::now();
        thread::sleep(ms(30));
        _ = first.write_all(b"b");
        (sent, second)
    });
    let (log, writer) = Log::pair();
    let report = run(&Executor::real_on_one_core(), async move |cx, other| {
        let listener = TcpListener::bind(&cx, V4).await?;
        let address = listener.local_addr()?;
        tell.send(address).unwrap();
        let (mut stream, _) = listener.accept().await?;
        let reader = cx.spawn("reader", async move |cx| {
            match input {
                Input::Bytes | Input::End => drop(stream.read(&mut [0; 8]).await.unwrap()),
                Input::Connection => drop(listener.accept().await.unwrap()),
            }
            writer.push(Instant::now());
            cx.charge(ms(0));
            stream
        });
        cx.sleep(idle).await;
        let busy = async move |cx: Context| {
            tell.send(address).unwrap();
            cx.work(if matches!(rival, Rival::None) {
                ms(0)
            } else {
                ms(60)
            });
        };
        match rival {
            Rival::None | Rival::OwnActivator => cx.spawn("rival", busy),
            Rival::MoreUrgent => cx.spawn_on(other, "rival", busy),
        };
        reader.await.unwrap();
        Ok(())
    });
    let waited = log.take()[0].saturating_duration_since(peer.join().unwrap().0);
    (report.response("reader").max(), waited)
}

#[test]
fn the_job_of_a_starved_reader_starts_when_its_input_began_to_arrive() {
    for input in [Input::Bytes, Input::Connection, Input::End] {
        for rival in [Rival::OwnActivator, Rival::MoreUrgent] {
            let (response, waited) = measure(input, rival, ms(10));
            assert!(response + ms(1) >= waited, "{response:?}, but {waited:?}");
        }
    }
}

#[test]
fn the_time_that_a_reader_was_idle_is_in_no_job() {
    for input in [Input::Bytes, Input::Connection, Input::End] {
        for rival in [Rival::None, Rival::MoreUrgent] {
            let (response, waited) = measure(input, rival, ms(400));
            assert!(response < waited + ms(300), "{response:?}, but {waited:?}");
        }
    }
}
