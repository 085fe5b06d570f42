//! The CPU time of socket calls (rule 40).

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::UdpSocket;
use probeless::{Platform, ms, us};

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
