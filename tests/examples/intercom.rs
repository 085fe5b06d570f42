use std::time::Duration;

use probeless::{Outlet, Platform, Real, Recording, Report, SimTest, ms, us};

use self::example::{CHAIN, DEPTH, FRAMES, LIMIT, RUN, SIMULATED, app, loopback, speech};
use crate::ideal;

#[expect(dead_code, reason = "only the example's binary calls its `main`")]
#[path = "../../examples/intercom.rs"]
mod example;

fn simulate(depth: Duration, seed: u64) -> (Report, u64) {
    let (system, played) = app(SIMULATED, depth);
    let report = ideal().seed(seed).run_for(system, RUN).unwrap();
    (report, drain(played).into_iter().flatten().count() as u64)
}

fn drain<T: Send + 'static>(mut outlet: Outlet<T>) -> Vec<T> {
    std::iter::from_fn(|| outlet.try_recv()).collect()
}

#[test]
fn speech_arrives_in_time_and_with_no_more_loss_than_is_tolerated() {
    let test = SimTest::new("intercom").platform(Platform::ideal());
    let found = test.seeds(12).explore(|sim| -> probeless::Result<()> {
        let (system, _played) = app(SIMULATED, DEPTH);
        sim.run_for(system, RUN)?.assert_within(CHAIN, LIMIT);
        Ok(())
    });
    assert_eq!(found.failure().map(|failure| failure.message()), None);
}

#[test]
fn the_chain_has_the_latency_and_the_losses_of_the_link_and_the_buffer() {
    let mut all_lost = 0;
    for seed in 0..5 {
        let (report, heard) = simulate(DEPTH, seed);
        report.assert_within(CHAIN, LIMIT);
        let (latency, lost) = (report.response(CHAIN), report.counts(CHAIN).lost());
        // Each frame is as late as the first: its codec, the link, the buffer and the speaker.
        assert!(latency.min() >= us(100) + ms(5) + DEPTH + us(100));
        assert!(latency.max() <= us(300) + ms(25) + DEPTH + us(200));
        assert_eq!((latency.count(), heard + lost), (heard, FRAMES.into()));
        all_lost += lost;
    }
    // The link loses one in a hundred, of a thousand.
    assert!(all_lost > 0);
}

#[test]
#[should_panic(expected = "the program gave it up")]
fn a_shallow_buffer_fails_by_losing_late_frames() {
    let (report, heard) = simulate(ms(2), 0);
    assert!(report.response(CHAIN).max() < LIMIT);
    assert_eq!(heard + report.counts(CHAIN).lost(), u64::from(FRAMES));
    report.assert_within(CHAIN, LIMIT);
}

#[test]
#[should_panic(expected = "mouth to ear")]
fn a_deep_buffer_fails_by_its_latency() {
    // The link takes at least 5 ms more.
    let (report, _) = simulate(LIMIT, 0);
    assert!(report.response(CHAIN).min() > LIMIT + ms(5));
    report.assert_within(CHAIN, LIMIT);
}

#[test]
fn a_real_call_is_replayed_exactly() {
    let (folder, addresses) = (tempfile::tempdir().unwrap(), loopback().unwrap());
    let file = folder.path().join("call.recording");
    let (system, played) = app(addresses, DEPTH);
    let report = Real::new().record(&file).run_for(system, RUN).unwrap();
    let played = drain(played);
    let spoken = Vec::from_iter((0..FRAMES).map(speech));
    let mut rest = spoken.iter();
    let heard = Vec::from_iter(played.iter().flatten());
    assert!(!heard.is_empty() && heard.iter().all(|&frame| rest.any(|it| it == frame)));

    let (system, again) = app(addresses, DEPTH);
    let replay = ideal()
        .replay(system, &Recording::load(&file).unwrap())
        .unwrap();
    assert_eq!(drain(again), played);
    for name in ["microphone", "receiver", "jitter buffer", "speaker"] {
        let times = |report: &Report| format!("{:?}", report.response(name));
        assert_eq!(times(&replay), times(&report), "{name}");
    }
}
