//! Once a system has warmed up, its actions and the executor around them allocate nothing.

#![allow(unsafe_code, reason = "an allocator cannot be written without it")]

#[path = "support/mod.rs"]
#[allow(dead_code, reason = "it needs only the watchdog")]
mod support;

use std::alloc::{self, GlobalAlloc, Layout};
use std::backtrace::Backtrace;
use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

use probeless::sync::Locking;
use probeless::{
    Activator, Addr, Context, Overflow, Real, Releases, Report, Result, Sim, System, Time, secs,
    select, us,
};

/// A scenario goes round twice so many times. Allocations count in the second half.
static HALF: AtomicU32 = AtomicU32::new(0);
static ROUND: AtomicU32 = AtomicU32::new(0);

/// A simulation is warm once its bounded record of core time has filled.
const SIMULATED: u32 = 10_000;
/// Real threads are once their statistics have made room.
const REAL: u32 = 1200;

/// How many allocations counted, and where the first came from.
type Caught = (u32, Option<Backtrace>);
static CAUGHT: Mutex<Caught> = Mutex::new((0, None));

thread_local! {
    /// Whether this thread runs the scenario's actions.
    static IS_WATCHED: Cell<bool> = const { Cell::new(false) };
}

struct Counting;

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (round, half) = (ROUND.load(SeqCst), HALF.load(SeqCst));
        if (half..2 * half).contains(&round) && IS_WATCHED.replace(false) {
            let (count, first) = &mut *CAUGHT.lock().unwrap();
            *count += 1;
            first.get_or_insert_with(Backtrace::force_capture);
            IS_WATCHED.set(true);
        }
        // SAFETY: the caller's promises are the same.
        unsafe { alloc::System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `alloc` got it there. The provided `realloc` goes through both.
        unsafe { alloc::System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The largest message that is held in place.
type Small = [u64; 6];

/// Adds its units to a system whose activators are of low, middle and high priority. One of them
/// calls [`end_round`] once each of the others has acted.
type Scenario = fn(&mut System, [Activator; 3]);

fn end_round(cx: &Context) {
    cx.charge(us(3));
    if ROUND.fetch_add(1, SeqCst) == 2 * HALF.load(SeqCst) {
        cx.stop();
    }
}

fn allocations(scenario: Scenario, half: u32, run: &dyn Fn(System) -> Result<Report>) -> Caught {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let mut system = System::new();
    let activators = [1, 2, 3].map(|level| system.activator(format!("level {level}"), level));
    for (index, on) in activators.into_iter().enumerate() {
        system.actor(on, format!("watcher {index}"), |_| {
            IS_WATCHED.set(true);
            |(), _: &Context| {}
        });
    }
    scenario(&mut system, activators);
    ROUND.store(0, SeqCst);
    HALF.store(half, SeqCst);
    let outcome = support::with_watchdog(|| run(system));
    IS_WATCHED.set(false);
    outcome.unwrap();
    assert!(ROUND.load(SeqCst) > 2 * half, "the scenario ended early");
    std::mem::take(&mut CAUGHT.lock().unwrap())
}

/// Calls `check` for each executor, with the rounds that counted and their allocations.
fn on_every_executor(scenario: Scenario, check: impl Fn(&str, u32, Caught)) {
    let costly = "cores = 2\ncontext_switch = '2us'\nacquire = '1us'\ntransfer = '1us'";
    let sim = |platform: &str| Sim::new().platform(platform.parse().unwrap());
    // On a busy machine every release may come before the first is answered.
    let real = Real::new().inbox_room(10_000);
    let executors: [(_, _, &dyn Fn(_) -> _); 4] = [
        ("the ideal platform", SIMULATED, &|system| {
            sim("").run(system)
        }),
        ("a platform with costs", SIMULATED, &|system| {
            sim(costly).run(system)
        }),
        ("real threads", REAL, &|system| real.run(system)),
        ("one real core", REAL, &|system| {
            real.clone().cores(1).run(system)
        }),
    ];
    for (name, half, run) in executors {
        check(name, half, allocations(scenario, half, run));
    }
}

fn assert_allocates_nothing(scenario: Scenario) {
    on_every_executor(scenario, |executor, _, caught| {
        if let (count, Some(first)) = caught {
            panic!("{count} allocations on {executor}, the first at\n{first}");
        }
    });
}

/// Passes `message` from low to high to middle and back, each time by `pass`.
fn ring<M: Send + 'static>(
    system: &mut System,
    [low, middle, high]: [Activator; 3],
    message: M,
    pass: fn(&Context, Addr<M>, M),
) -> [Addr<M>; 3] {
    let ring = ["first", "second", "third"].map(|name| system.reserve(name));
    for (index, on) in [low, high, middle].into_iter().enumerate() {
        system.place(on, ring[index], move |_| {
            move |message, cx: &Context| {
                pass(cx, ring[(index + 1) % 3], message);
                if index == 2 {
                    end_round(cx);
                }
            }
        });
    }
    system.send(ring[0], message);
    ring
}

#[test]
fn a_message_that_is_too_large_to_be_held_in_place_is_counted() {
    let scenario: Scenario = |system, on| _ = ring(system, on, [0u64; 7], Context::send);
    on_every_executor(scenario, |executor, rounds, (count, _)| {
        assert_eq!(count, 3 * rounds, "on {executor}");
    });
}

#[test]
fn messages_allocate_nothing() {
    assert_allocates_nothing(|system, on| {
        let [first, ..] = ring(system, on, Small::default(), Context::send);
        system.mailbox(first, 4, Overflow::Fail);
        // Several are then on their way at once.
        (0..3).for_each(|_| system.send(first, Small::default()));
    });
}

#[test]
fn timers_allocate_nothing() {
    assert_allocates_nothing(|system, on| {
        ring(system, on, Small::default(), |cx, to, message| {
            cx.send_after(us(10), to, message);
        });
    });
}

#[test]
fn cancelled_timers_allocate_nothing() {
    assert_allocates_nothing(|system, on| {
        // Each action cancels the timer that the one before has set.
        ring(system, on, None, |cx, to, timer| {
            timer.into_iter().for_each(|timer| cx.cancel(timer));
            cx.send(to, Some(cx.send_after(secs(3600), to, None)));
        });
    });
}

#[test]
fn periodic_releases_allocate_nothing() {
    assert_allocates_nothing(|system, [low, middle, high]| {
        let last = system.actor(middle, "last", |_| |_: Time, cx: &Context| end_round(cx));
        let relay = system.actor(high, "relay", move |_| {
            move |released: Time, cx: &Context| cx.send(last, released)
        });
        let job = system.actor(low, "job", move |_| {
            move |released: Time, cx: &Context| cx.send(relay, released)
        });
        system.release(job, Releases::every(us(200)));
        system.deadline("job", secs(3600));
    });
}

#[test]
fn tasks_on_channels_allocate_nothing() {
    assert_allocates_nothing(|system, [low, middle, high]| {
        let [(a, a_out), (b, b_out), (c, mut c_out)] =
            ["a", "b", "c"].map(|name| system.channel::<Small>(name, 1));
        for (on, name, mut input, output) in [(high, "up", a_out, b), (middle, "down", b_out, c)] {
            system.task(on, name, |_| async move {
                while let Some(item) = input.recv().await {
                    _ = output.send(item).await;
                }
            });
        }
        system.task(low, "source", |cx| async move {
            while a.send(Small::default()).await.is_ok() && c_out.recv().await.is_some() {
                end_round(&cx);
            }
        });
    });
}

#[test]
fn sleeps_timeouts_and_selects_allocate_nothing() {
    assert_allocates_nothing(|system, [low, _, high]| {
        let (writer, mut reader) = system.channel::<Small>("items", 1);
        system.task(high, "writer", |cx| async move {
            let mut interval = cx.interval(us(20));
            while let Ok(Ok(())) = cx.timeout(secs(3600), writer.send(Small::default())).await {
                interval.tick().await;
                cx.sleep(us(10)).await;
            }
        });
        system.task(low, "reader", |cx| async move {
            loop {
                select! { cx;
                    _ = reader.recv() => end_round(&cx),
                    () = cx.sleep(secs(3600)) => return,
                }
                // The writer then has to wait for room.
                if ROUND.load(SeqCst).is_multiple_of(100) {
                    cx.sleep(us(500)).await;
                }
            }
        });
    });
}

#[test]
fn sends_in_a_select_and_through_a_sink_allocate_nothing() {
    assert_allocates_nothing(|system, [low, _, high]| {
        let [(a, mut from_a), (b, mut from_b), (mut c, mut from_c)] =
            ["a", "b", "c"].map(|name| system.channel::<Small>(name, 1));
        system.task(high, "writer", |cx| async move {
            loop {
                select! { cx;
                    _ = a.send(Small::default()) => {}
                    _ = b.send(Small::default()) => {}
                    _ = futures::SinkExt::send(&mut c, Small::default()) => {}
                }
            }
        });
        system.task(low, "reader", |cx| async move {
            loop {
                for channel in [&mut from_a, &mut from_b, &mut from_c] {
                    channel.recv().await;
                }
                end_round(&cx);
            }
        });
    });
}

#[test]
fn watches_and_topics_allocate_nothing() {
    assert_allocates_nothing(|system, [low, _, high]| {
        let (state, news) = (
            system.watch("state", Small::default()),
            system.topic("news"),
        );
        let own = state.clone();
        let writer = system.actor(high, "writer", |_| {
            move |value: Small, _: &Context| {
                own.set(value);
                own.update(|value| value[0] += 1);
            }
        });
        system.subscribe(news, writer);
        system.task(low, "reader", move |cx| async move {
            loop {
                cx.publish(news, state.get());
                state.changed().await;
                end_round(&cx);
            }
        });
    });
}

/// Makes room in the record of a task's worst job, since races decide how many polls a later one has.
async fn lengthen_early_job(cx: &Context) {
    for _ in (0..8).filter(|_| ROUND.load(SeqCst) < 100) {
        cx.work(us(20));
        cx.yield_now().await;
    }
}

#[test]
fn locks_allocate_nothing_whether_or_not_they_have_waiters() {
    assert_allocates_nothing(|system, [low, _, high]| {
        let inherit = system.mutex("inherit", 0, Locking::Inherit);
        let (ceiling, own) = (
            system.mutex("ceiling", 0, Locking::Ceiling(2)),
            inherit.clone(),
        );
        let (held, mut holding) = system.channel("held", 1);
        let (asked, mut asking) = system.channel("asked", 1);
        system.task(high, "waiter", |cx| async move {
            while holding.recv().await.is_some() {
                lengthen_early_job(&cx).await;
                let (mut guard, _) = futures::join!(own.lock(), asked.send(()));
                *guard += 1;
            }
        });
        system.task(low, "holder", |cx| async move {
            loop {
                cx.end_job();
                lengthen_early_job(&cx).await;
                *ceiling.try_lock().unwrap() += 1;
                let _guard = inherit.lock().await;
                held.send(()).await.unwrap();
                asking.recv().await;
                end_round(&cx);
            }
        });
    });
}

#[cfg(feature = "socket")]
#[test]
fn simulated_sockets_allocate_nothing() {
    use futures::{AsyncReadExt, AsyncWriteExt};
    use probeless::socket::{TcpListener, TcpStream, UdpSocket};

    let scenario: Scenario = |system, [low, middle, high]| {
        let [near, far] = ["near", "far"].map(|name| system.node(name));
        system.link(
            near,
            far,
            probeless::Link::datagram()
                .latency(us(50))
                .bandwidth(1 << 30),
        );
        system.address(near, [10, 0, 0, 1]);
        system.address(far, [10, 0, 0, 2]);
        for (activator, node) in [(low, near), (middle, far), (high, far)] {
            system.deploy(activator, node);
        }
        system.task(middle, "TCP echo", async |cx| {
            let listener = TcpListener::bind(&cx, "10.0.0.2:7").await.unwrap();
            let (stream, _) = listener.accept().await.unwrap();
            _ = futures::io::copy(&stream, &mut &stream).await;
        });
        system.task(high, "UDP echo", async |cx| {
            let (socket, mut bytes) = (UdpSocket::bind(&cx, "10.0.0.2:7").await.unwrap(), [0; 64]);
            while let Ok((_, from)) = socket.recv_from(&mut bytes).await {
                socket.send_to(&bytes, from).await.unwrap();
            }
        });
        system.task(low, "client", async |cx| {
            let mut stream = TcpStream::connect(&cx, "10.0.0.2:7").await.unwrap();
            let (socket, mut bytes) = (UdpSocket::bind(&cx, "10.0.0.1:0").await.unwrap(), [0; 64]);
            loop {
                cx.sleep(us(10)).await;
                stream.write_all(&bytes).await.unwrap();
                stream.read_exact(&mut bytes).await.unwrap();
                socket.send_to(&bytes, "10.0.0.2:7").await.unwrap();
                socket.recv(&mut bytes).await.unwrap();
                end_round(&cx);
            }
        });
    };
    for platform in ["", "[socket]\ntcp_send = '2us'\nudp_receive = '1us'"] {
        let sim = Sim::new().platform(platform.parse().unwrap());
        if let (count, Some(first)) = allocations(scenario, SIMULATED, &|system| sim.run(system)) {
            panic!("{count} allocations, the first at\n{first}");
        }
    }
}
