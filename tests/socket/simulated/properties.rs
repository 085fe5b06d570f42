//! A stream's bytes arrive whole and in order, whatever its link does.

use futures::future::try_join;
use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream};
use probeless::{Context, Fault, Link, ms, us};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{SERVER, TwoNodes, sim};
use crate::fixtures::pattern;

fn random_link(rng: &mut impl RngExt) -> Link {
    let mut link = match rng.random_bool(0.25) {
        true => Link::reliable(),
        false => (Link::datagram().loss([0.0, 0.02, 0.2][rng.random_range(0..3)]))
            .duplication([0.0, 0.3][rng.random_range(0..2)])
            .reordering(
                [0.0, 0.3][rng.random_range(0..2)],
                ms(rng.random_range(1..500)),
            ),
    };
    link = link.latency(us(0)..=us(rng.random_range(0..20_000)));
    if rng.random() {
        link = link.bandwidth(rng.random_range(100_000..100_000_000));
    }
    match rng.random() {
        true => link.buffer(rng.random_range(1500..20_000)),
        false => link,
    }
}

fn random_options(rng: &mut impl RngExt) -> SocketOptions {
    let options = SocketOptions::new().nodelay(rng.random());
    match rng.random() {
        true => (options.send_buffer_size(rng.random_range(0..20_000)))
            .recv_buffer_size(rng.random_range(0..20_000)),
        false => options,
    }
}

/// Writes `length` bytes and reads all that comes, in pieces and with pauses of random sizes.
async fn exchange(cx: &Context, stream: TcpStream, length: usize) -> std::io::Result<Vec<u8>> {
    let size = || 1 << cx.rng().random_range(3..15);
    let pause = async || {
        if cx.rng().random_bool(0.1) {
            cx.sleep(ms(cx.rng().random_range(0..400))).await;
        }
    };
    let write = async {
        let bytes = pattern(length);
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            rest = &rest[(&stream).write(&rest[..rest.len().min(size())]).await?..];
            pause().await;
        }
        (&stream).close().await
    };
    let read = async {
        let mut bytes = Vec::new();
        loop {
            let mut piece = vec![0; size()];
            match (&stream).read(&mut piece).await? {
                0 => return Ok(bytes),
                count => bytes.extend(&piece[..count]),
            }
            pause().await;
        }
    };
    Ok(try_join(write, read).await?.1)
}

#[test]
fn bytes_arrive_whole_and_in_order_under_every_fault() {
    for seed in 0..300 {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut two = TwoNodes::new(random_link(rng));
        let [a, b] = two.nodes;
        for fault in [
            Fault::partition([a], [b]),
            Fault::one_way_partition([b], [a]),
            Fault::hold([a], [b]),
            Fault::pause(b),
        ] {
            let [after, length] = [0; 2].map(|_| ms(rng.random_range(1..2000)));
            two.system
                .fault(fault.after(after).lasting(length).chance(0.5));
        }
        let lengths = [0; 2].map(|_| rng.random_range(0..300_000) >> rng.random_range(0..12));
        // A dropped stream goes on sending for as long as the faults may need.
        let [near, far] = [0; 2].map(|_| random_options(rng).linger(probeless::secs(10_000)));
        let downloaded = two.client(async move |cx| {
            cx.sleep(ms(1)).await;
            exchange(
                &cx,
                TcpStream::connect_with(&cx, SERVER, &near).await?,
                lengths[0],
            )
            .await
        });
        let uploaded = two.server(async move |cx| {
            let listener = TcpListener::bind_with(&cx, SERVER, &far).await?;
            exchange(&cx, listener.accept().await?.0, lengths[1]).await
        });
        two.run_on(sim().seed(seed));
        assert!(uploaded.take() == [pattern(lengths[0])], "seed {seed}");
        assert!(downloaded.take() == [pattern(lengths[1])], "seed {seed}");
    }
}
