//! Calibration and profiles give the prices of socket calls, and count each call once.

use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::{Calibrator, Priorities, Real, Sim, System, ms, us};

use crate::fixtures::{pair, udp_pair};

/// The simulated CPU time of a task that sends itself `bytes` over each protocol.
fn work(platform: &str, bytes: usize) -> Duration {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "test", async move |cx| {
        let (mut client, mut server) = pair(&cx).await.unwrap();
        let (sender, receiver) = udp_pair(&cx).await.unwrap();
        let mut message = vec![0; bytes];
        client.write_all(&message).await.unwrap();
        server.read_exact(&mut message).await.unwrap();
        sender.send(&message).await.unwrap();
        receiver.recv(&mut message).await.unwrap();
    });
    let sim = Sim::new().seed(0).platform(platform.parse().unwrap());
    sim.run(system).unwrap().work("test")
}

#[test]
fn each_price_that_calibration_writes_is_charged() {
    let real = Real::new().cores(1).priorities(Priorities::Off);
    let calibration = Calibrator::new(real).duration(ms(300)).run().unwrap();
    let text = calibration.to_toml();
    let table = text.split_once("[socket]\n").expect(&text).1;
    let prices = Vec::from_iter(table.lines().take_while(|line| !line.is_empty()));
    // Eight calls, of which four have a price for each byte.
    assert_eq!(prices.len(), 8 + 4, "{table}");
    for price in prices.iter().filter(|price| !price.contains("per_byte")) {
        assert!(work(&format!("[socket]\n{price}"), 1) > us(0), "{price}");
    }
    let all = format!("[socket]\n{}", prices.join("\n"));
    assert!(work(&all, 50_000) > work(&all, 1));
    assert!(work(&text, 1) > us(0));

    // Each of the three cold states has all the prices again, in its own entry.
    let entries = Vec::from_iter(text.split("[[cold]]").skip(1));
    assert_eq!(entries.len(), 3);
    for entry in entries {
        let table = entry.split_once("[cold.socket]\n").expect(entry).1;
        let cold = Vec::from_iter(table.lines().take_while(|line| !line.is_empty()));
        assert_eq!(cold.len(), 8 + 4, "{table}");
        let platform = format!("[[cold]]\n[cold.socket]\n{}", cold.join("\n"));
        assert!(work(&platform, 1) > us(0), "{table}");
    }
}

#[test]
fn a_profiled_action_pays_only_for_the_calls_that_come_after_its_code() {
    let prices = "[socket]
        open = '1s'
        accept = '1s'
        tcp_receive = '1s'
        udp_receive = '1s'
        tcp_receive_per_byte = '1s'
        udp_receive_per_byte = '1s'
        tcp_send = '1ms'
        udp_send_per_byte = '1us'
        ";
    let profiled = format!("{prices}\n[[action]]\nname = 'test'\ncost = '0us'");
    // One write, and a datagram of five bytes.
    assert_eq!(work(&profiled, 5), ms(1) + us(5));
    // Four sockets are opened, one is accepted, and five bytes are received twice.
    assert!(work(prices, 5) > ms(1000) * (4 + 1 + 2 * (1 + 5)));
}
