//! The CPU time of socket calls (rule 40).

use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::UdpSocket;
use probeless::{Platform, System, ms, us};

use super::panics::panic_text;
use super::{SERVER, TwoNodes, accept, connect, plain_link, sim};
use crate::support::assert_says;

const PRICES: &str = "[socket]
open = '1us'
connect = '2us'
accept = '4us'
close = '8us'
tcp_send = '16us'
tcp_receive = '32us'
udp_send = '64us'
udp_receive = '128us'
tcp_send_per_byte = '1ns'
tcp_receive_per_byte = '2ns'
udp_send_per_byte = '0.5ns'
udp_receive_per_byte = '4ns'";

fn priced() -> probeless::Sim {
    sim().platform(PRICES.parse().unwrap())
}

/// Two nodes whose link costs 1 ms to send a packet, and 10 ms to receive one.
fn costly_link() -> TwoNodes {
    TwoNodes::new(plain_link().send_cost(ms(1)).receive_cost(ms(10)))
}

#[test]
fn a_streams_calls_cost_their_prices_their_bytes_and_their_segments() {
    let mut two = costly_link();
    two.client(async |cx| {
        let mut stream = connect(&cx).await?;
        stream.write_all(&[0; 1000]).await?;
        stream.write_all(&[0; 2000]).await
    });
    let reads = two.server(async |cx| {
        let (mut stream, mut reads) = (accept(&cx).await?, 1);
        while stream.read(&mut [0; 3000]).await? > 0 {
            reads += 1;
        }
        Ok(reads)
    });
    let report = two.run_on(priced());
    // The two writes are one call, and three segments.
    assert_eq!(report.work("client"), us(1 + 2 + 16 + 3 + 8) + ms(3));
    let reading = us(32 * reads.take()[0] + 6);
    assert_eq!(report.work("server"), us(1 + 4 + 2 * 8) + reading + ms(30));
}

fn one_datagram(mut two: TwoNodes) -> TwoNodes {
    two.client(async |cx| {
        (UdpSocket::bind(&cx, "0.0.0.0:0")
            .await?
            .send_to(&[0; 2000], SERVER))
        .await
    });
    two.server(async |cx| {
        UdpSocket::bind(&cx, SERVER)
            .await?
            .recv(&mut [0; 2000])
            .await
    });
    two
}

#[test]
fn a_datagrams_calls_cost_their_prices_their_bytes_and_their_fragments() {
    let report = one_datagram(costly_link()).run_on(priced());
    assert_eq!(report.work("client"), us(1 + 64 + 1 + 8) + ms(2));
    assert_eq!(report.work("server"), us(1 + 128 + 8 + 8) + ms(20));
}

#[test]
fn a_price_is_no_cost_of_the_tasks_own_for_a_limit_to_rest_on() {
    let report = one_datagram(TwoNodes::new(plain_link())).run_on(priced());
    let text = panic_text(|| report.assert_within("server", ms(100)));
    assert_says(&text, &["server", "cost"]);
}

#[test]
fn an_unknown_key_of_the_table_is_refused() {
    let error = "[socket]\ntcp_sned = '1us'"
        .parse::<Platform>()
        .unwrap_err();
    assert_says(&error.to_string(), &["tcp_sned", "tcp_send"]);
}

const COLD: &str = include_str!("../samples/platform-v1-cold.toml");

/// The socket calls' share of the work of a task that sends two datagrams of 1,000 bytes after
/// each of three pauses. It spends them asleep, or else at work.
fn sending_after(pause: Duration, is_asleep: bool, platform: &str) -> Duration {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "sender", async move |cx| {
        let socket = UdpSocket::bind(&cx, "127.0.0.1:0").await.unwrap();
        for _ in 0..3 {
            if is_asleep {
                cx.sleep(pause).await;
            } else {
                cx.charge(pause);
                cx.yield_now().await;
            }
            for _ in 0..2 {
                socket.try_send_to(&[0; 1000], "127.0.0.1:9").unwrap();
            }
            cx.yield_now().await;
        }
    });
    let report = sim().platform(platform.parse().unwrap()).run(system);
    report.unwrap().work("sender") - pause * 3 * u32::from(!is_asleep)
}

#[test]
fn a_call_and_its_bytes_are_cold_when_the_core_has_long_made_none_like_it() {
    // The second datagram of each pair is warm, and costs 1 + 1 µs.
    for (pause, first) in [(us(500), 1 + 1), (ms(1), 10 + 1), (ms(5), 10 + 100)] {
        for is_asleep in [true, false] {
            assert_eq!(sending_after(pause, is_asleep, COLD), us(first + 2) * 3);
        }
    }
}

#[test]
fn a_cold_state_without_socket_prices_keeps_the_usual_ones() {
    let platform = "[socket]\nudp_send = '1us'\n[[cold]]\nafter = '1ms'\ncontext_switch = '9us'";
    assert_eq!(sending_after(ms(5), true, platform), us(6));
}

#[test]
fn a_call_warms_only_its_own_core() {
    for (cores, second) in [(1, us(1)), (2, us(10))] {
        let mut system = System::new();
        for (index, name) in ["first", "second"].into_iter().enumerate() {
            let activator = system.activator(format!("{name}'s"), 1);
            system.pin(activator, index % cores);
            system.task(activator, name, async move |cx| {
                let socket = UdpSocket::bind(&cx, "127.0.0.1:0").await.unwrap();
                cx.sleep(ms(2) + us(100) * index as u32).await;
                socket.try_send_to(&[], "127.0.0.1:9").unwrap();
            });
        }
        let sim = sim().platform(COLD.parse().unwrap()).cores(cores);
        let report = sim.run(system).unwrap();
        let works = ["first", "second"].map(|name| report.work(name));
        assert_eq!(works, [us(10), second]);
    }
}
