//! A replay is the recorded run over again.

use std::collections::BTreeSet;

use probeless::{Link, Real, Report, System, ms};

use crate::journal::Journal;
use crate::support::Log;
use crate::{racy, real, record, sim};

/// The figures that a replay works out for itself.
fn figures(report: &Report) -> Vec<String> {
    let of_unit = |name: &str| {
        let losses = [
            report.dropped(name),
            report.aborted(name),
            report.undelivered(name),
        ];
        let times = (
            report.response(name),
            report.period(name),
            report.work(name),
        );
        format!("{name}: {losses:?} {times:?}")
    };
    let of_channel = |name: &str| format!("{name}: {:?}", report.traffic(name).wait());
    let units = racy::UNITS.map(of_unit).into_iter();
    Vec::from_iter(units.chain(["items", "numbers"].map(of_channel)))
}

#[test]
fn a_racy_program_turns_out_in_many_ways_and_each_is_replayed_exactly() {
    let mut outcomes = BTreeSet::new();
    for run in 0..100 {
        // One seed, so that only the races differ.
        let executor = [real(), real().cores(1), Real::new(), Real::new().cores(1)];
        let (recorded, replayed) = (Journal::default(), Journal::default());
        let (system, inlet) = racy::system(&recorded);
        let feeder = racy::feed(inlet);
        let (report, recording) = record(executor[run % 4].clone().seed(7), system);
        feeder.join().unwrap();
        let report = report.unwrap();
        assert_eq!(recording.cut_short(), None);

        let again = sim().replay(racy::system(&replayed).0, &recording).unwrap();
        assert_eq!(replayed.pages(), recorded.pages(), "run {run}");
        assert_eq!(figures(&again), figures(&report), "run {run}");
        assert_eq!((again.end(), again.seed()), (report.end(), 7));
        assert!(again.to_string().starts_with("Replay of a real run, "));
        outcomes.insert(recorded.outcome());
    }
    assert!(outcomes.len() > 10, "only {} outcomes", outcomes.len());
}

#[test]
fn instants_are_as_far_apart_in_the_replay() {
    let system = |log: Log<_>| {
        let mut system = System::new();
        let main = system.activator("main", 1);
        system.task(main, "sleeper", async move |cx| {
            let first = cx.instant();
            cx.sleep_until(cx.time_of(first + ms(2))).await;
            log.push(cx.instant() - first);
        });
        system
    };
    let (log, writer) = Log::pair();
    let (_, recording) = record(real(), system(writer.clone()));
    sim().replay(system(writer), &recording).unwrap();
    let spans = log.take();
    assert!(spans[0] >= ms(2) && spans[0] == spans[1], "{spans:?}");
}

#[test]
fn a_channel_between_nodes_is_replayed_with_its_credits() {
    let system = |journal: Journal| {
        let mut system = System::new();
        let [(near, writing), (far, reading)] = ["near", "far"].map(|name| {
            let (node, activator) = (system.node(name), system.activator(name, 1));
            system.deploy(activator, node);
            (node, activator)
        });
        system.link(near, far, Link::reliable());
        let (tx, mut rx) = system.channel_between(writing, reading, "items", 2);
        system.task(writing, "writer", |_| async move {
            for item in 0..20 {
                tx.send(item).await.unwrap();
            }
        });
        system.task(reading, "reader", |cx| async move {
            while let Some(item) = rx.recv().await {
                journal.note("reader", &cx, item);
            }
        });
        system
    };
    let (recorded, replayed) = (Journal::default(), Journal::default());
    let (_, recording) = record(real(), system(recorded.clone()));
    sim().replay(system(replayed.clone()), &recording).unwrap();
    assert_eq!(replayed.outcome().len(), 20);
    assert_eq!(replayed.pages(), recorded.pages());
}
