//! Locks in a saved trace, and what `probeless report` makes of them.

use probeless::sync::Locking;
use probeless::tooling::trace::{LockActivity, TraceCapture, TraceFile, TraceSink, TraceSinkExt};
use probeless::{Context, Platform, Real, Sim, System, Time, ms, us};
use serde_json::{Value, json};

use crate::support::{Folder, assert_says};

const STORED: &str = include_str!("samples/locks-v2.trace");

/// Every 20 ms, "low" holds the bus for 3 ms. From 1 ms "high" wants it for 1 ms, and from 2 ms
/// "medium" has 10 ms of work.
pub(crate) fn three_tasks(locking: Locking) -> System {
    let mut system = System::new();
    let bus = system.mutex("bus", (), locking);
    for (name, priority, offset, cost) in
        [("low", 1, 0, 3), ("medium", 2, 2, 10), ("high", 3, 1, 1)]
    {
        let (on, bus) = (system.activator(name, priority), bus.clone());
        system.task(on, name, async move |cx| {
            let mut ticks = cx.interval(ms(20)).starting_at(Time::ZERO + ms(offset));
            loop {
                ticks.tick().await;
                let _guard = if name == "medium" {
                    None
                } else {
                    Some(bus.lock().await)
                };
                cx.work(ms(cost));
            }
        });
    }
    system.deadline("high", ms(5));
    system
}

pub(crate) fn traced(system: System, millis: u64) -> TraceFile {
    let shelf = TraceCapture::default();
    let sim = Sim::new().platform(Platform::ideal()).seed(0).cores(1);
    let sim = sim.trace_sink(Some(TraceSink::Capture(shelf.clone())));
    sim.run_for(system, ms(millis)).unwrap();
    shelf.take().unwrap()
}

/// The three tasks under inheritance, and two that use a lock with a ceiling once those have ended.
fn every_record() -> System {
    let mut system = three_tasks(Locking::Inherit);
    let (table, on) = (
        system.mutex("table", (), Locking::Ceiling(7)),
        system.activator("late", 4),
    );
    let held = table.clone();
    system.task(on, "sleeper", async move |cx| {
        cx.sleep(ms(15)).await;
        let _guard = held.lock().await;
        cx.sleep(ms(2)).await;
    });
    let poller = system.actor(on, "poller", |_| {
        move |(), _: &Context| drop(table.try_lock())
    });
    system.send_at(Time::ZERO + ms(16), poller, ());
    system
}

#[test]
fn holds_waits_and_raised_priorities_are_written_and_read_back() {
    let file = traced(every_record(), 19);
    assert_eq!(file.to_string(), STORED);
    assert_eq!(TraceFile::parse("t.trace", STORED).unwrap(), file);
    // "low" holds the bus until 3 ms, and has the priority of "high" from when that waits.
    let records = [
        "\nlock \"bus\" inherit\nlock \"table\" ceiling 7\n",
        "\nheld 0 3000000 0 0 0\n",
        "\nwaited 1000000 3000000 0 2 2\n",
        "\nraised 1000000 3000000 0 3 0 2\n",
        "\nsuspended 15000000 17000000 3 3\n",
        "\nraised 15000000 17000000 3 7 1 -\n",
        "\nrefused 16000000 16000000 1 4 4\n",
    ];
    assert_says(STORED, &records);
}

#[test]
fn a_damaged_record_of_a_lock_is_refused_with_its_line() {
    for (from, to, words) in [
        (
            "held 0 3000000 0 0",
            "held 0 3000000 2 0",
            "the lock is number 2",
        ),
        (
            "3000000 0 3 0 2\n",
            "3000000 0 3 0 9\n",
            "the unit is number 9",
        ),
        ("ceiling 7", "ceiling", "the line ends before the priority"),
        ("lock 3000000 0", "lock 3000000 5", "the lock is number 5"),
    ] {
        let error = TraceFile::parse("t.trace", &STORED.replace(from, to)).unwrap_err();
        let line = STORED[..STORED.find(from).unwrap()].matches('\n').count() + 1;
        assert_says(&error.to_string(), &[&format!("t.trace:{line}: "), words]);
    }
}

#[test]
fn a_trace_that_is_cut_at_any_record_still_gives_a_timeline() {
    let events = STORED.find("\nheld").unwrap();
    for (length, _) in STORED
        .match_indices('\n')
        .filter(|&(at, _)| at > events)
        .step_by(4)
    {
        let flags = [
            "report",
            "t.trace",
            "--html",
            "t.html",
            "--perfetto",
            "t.json",
        ];
        let done = Folder::with(&STORED[..=length]).probeless(&flags);
        assert!(done.status < 2, "{}", done.err);
    }
}

#[test]
fn the_report_of_a_saved_trace_explains_the_inversion_and_has_the_row() {
    let folder = Folder::with(traced(three_tasks(Locking::None), 40).to_string());
    let done = folder.probeless(&["report", "t.trace"]);
    let inversion = "10 ms   76.9%  priority inversion: waiting for the lock \"bus\", whose holder \
                     \"low\" was preempted by \"medium\"";
    assert_says(&done.out, &[inversion, "Locking::Inherit", "max hold"]);
    assert_eq!(done.status, 1);
    let all: Value = folder
        .probeless(&["report", "t.trace", "--json"])
        .out
        .parse()
        .unwrap();
    // Twice, "low" holds it from 0 to 13 ms, and "high" waits from 1 ms.
    let row = json!({
        "taken": 4, "contended": 2, "max_wait_ns": 12_000_000, "max_hold_ns": 13_000_000, "failed_tries": 0,
    });
    assert_eq!(all["locks"]["bus"], row);
}

#[test]
fn the_export_has_holds_waits_and_raised_priorities() {
    let folder = Folder::with(STORED);
    folder.probeless(&["report", "t.trace", "--perfetto", "t.json"]);
    let all: Value = folder.read("t.json").parse().unwrap();
    let micros = |name: &str| {
        let events = all["traceEvents"].as_array().unwrap().iter();
        Vec::from_iter(
            events
                .filter(|it| it["name"] == name)
                .map(|it| it["ts"].as_f64().unwrap()),
        )
    };
    assert_eq!(micros("low holds bus"), [0.0, 3000.0]);
    assert_eq!(micros("high waits for bus"), [1000.0, 3000.0]);
    assert_eq!(micros("low at priority 3"), [1000.0, 3000.0]);
}

#[test]
fn a_trace_of_real_threads_has_the_holder_the_waiter_and_the_raise() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    let [high, low] =
        [("high", 2), ("low", 1)].map(|(name, priority)| system.activator(name, priority));
    let ((go, mut started), (ask, mut asked), wanted) = (
        system.channel("go", 1),
        system.channel("ask", 1),
        bus.clone(),
    );
    system.task(high, "high", async move |_| {
        started.recv().await;
        let mut lock = wanted.lock();
        // The wait begins before the item is written, since effects come in order.
        std::future::poll_fn(|cx| {
            std::task::Poll::Ready(_ = std::pin::Pin::new(&mut lock).poll(cx))
        })
        .await;
        ask.try_send(()).unwrap();
        drop(lock.await);
    });
    system.task(low, "low", async move |cx| {
        let _guard = bus.lock().await;
        go.try_send(()).unwrap();
        asked.recv().await;
        cx.work(us(500));
    });
    let shelf = TraceCapture::default();
    let report = Real::new()
        .trace_sink(Some(TraceSink::Capture(shelf.clone())))
        .run(system)
        .unwrap();
    assert_eq!(
        (report.lock("bus").takes(), report.lock("bus").contended()),
        (2, 1)
    );
    assert_says(
        &report.explain("high").to_string(),
        &["the lock \"bus\", whose holder \"low\" was running"],
    );
    let file = shelf.take().unwrap();
    let saved = TraceFile::parse("t.trace", &file.to_string())
        .unwrap()
        .trace;
    assert_eq!(saved.locks, file.trace.locks);
    let facts = saved
        .locks
        .spans()
        .iter()
        .filter_map(|span| match span.activity {
            LockActivity::Hold(_, user) => {
                Some(format!("{} holds", saved.units[user.unit.index()].name))
            }
            LockActivity::Wait(_, user) => {
                Some(format!("{} waits", saved.units[user.unit.index()].name))
            }
            LockActivity::Raise(on, raise) => Some(format!(
                "{} at {}",
                saved.activators[on.index()].name,
                raise.priority
            )),
            _ => None,
        });
    assert_eq!(
        Vec::from_iter(facts),
        ["low holds", "high waits", "low at 2", "high holds"]
    );
}

#[test]
fn a_wait_that_times_out_is_explained_by_the_lock() {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let bus = system.mutex("bus", (), Locking::None);
    let held = bus.clone();
    system.task(low, "low", async move |cx| {
        let _guard = held.lock().await;
        cx.work(ms(9));
    });
    system.task(high, "high", async move |cx| {
        cx.sleep(ms(1)).await;
        assert!(cx.timeout(ms(3), bus.lock()).await.is_err());
        cx.work(ms(1));
    });
    system.deadline("high", ms(2));
    let folder = Folder::with(traced(system, 20).to_string());
    let wait = "3 ms   75.0%  waiting for the lock \"bus\", whose holder \"low\" was running";
    assert_says(&folder.probeless(&["report", "t.trace"]).out, &[wait]);
}
