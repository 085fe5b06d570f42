//! Actors and async tasks on prioritized activators, written once and run on real threads or in
//! a deterministic simulation that charges the target platform's costs.
//!
//! # A first program
//!
//! A [`System`] describes an application. Its *activators* are threads with priorities, and each
//! hosts actors and tasks. An [`Actor`] handles messages, and a task is a future. One call of a
//! handler, or one poll of a task, is an *action*. It reaches the outside through its [`Context`].
//!
//! ```
//! use probeless::{Context, Runtime, System, ms};
//!
//! let mut system = System::new();
//! let sensing = system.activator("sensing", 9); // Larger is more urgent.
//! let control = system.activator("control", 5);
//!
//! // The outer closure builds the actor on its activator. Here the actor is a closure too.
//! let brake = system.actor(control, "brake", |_| {
//!     |_speed: u32, cx: &Context| cx.work(ms(3))
//! });
//! system.task(sensing, "wheel", move |cx| async move {
//!     for speed in [90, 60, 30] {
//!         cx.send(brake, speed);
//!         cx.sleep(ms(10)).await;
//!     }
//! });
//!
//! let report = Runtime::new().run(system)?; // Ends when nothing is left to do.
//! assert_eq!(report.response("brake").count(), 3);
//! println!("{report}");
//! # Ok::<(), probeless::Error>(())
//! ```
//!
//! [`Runtime`] runs as [`Real`], with a thread for each activator, unless the feature `sim` makes it
//! the simulator. An action cannot tell them apart, because [`Context::now`] stands still while it
//! runs and what it sends leaves only when it ends.
//!
//! # Testing its timing
//!
//! The feature `testing` adds [`Sim`] and leaves [`Runtime`] alone, so it is the one for
//! `[dev-dependencies]`. In simulation an action takes as long as it says, with
//! [`Context::charge`] or [`Context::work`], and the [`Report`] is exact.
//!
//! ```
//! use probeless::{Sim, System, ms};
//!
//! let mut system = System::new();
//! let low = system.activator("low", 1);
//! let high = system.activator("high", 2);
//! system.task(low, "log", |cx| async move { cx.charge(ms(5)) });
//! system.task(high, "alarm", |cx| async move {
//!     cx.sleep(ms(1)).await;
//!     cx.charge(ms(2));
//! });
//!
//! let report = Sim::new().run(system)?;
//! report.assert_within("alarm", ms(2));
//! // Its own 5 ms, and 2 ms while the alarm had the core.
//! assert_eq!(report.response("log").max(), ms(7));
//! # Ok::<(), probeless::Error>(())
//! ```
//!
//! A cost may be a range, such as `ms(1)..=ms(5)`. Make that a test with [`#[sim_test]`](sim_test),
//! and it is run for many seeds. A failure is shrunk, saved, and says where the time went.
//!
//! # Where to find things
//!
//! | To | See |
//! |---|---|
//! | Describe a program | [`System`], [`Activator`], [`Actor`], [`Addr`], [`Releases`], [`Overflow`] |
//! | Act, and keep time | [`Context`], [`Time`], [`ms`], [`Timer`], [`Interval`], [`Random`] |
//! | Have tasks work together | [`Sender`], [`Receiver`], [`Semaphore`], [`Reply`], [`JoinHandle`], [`select!`] |
//! | Reach the outside | [`Inlet`], [`Outlet`], [`Context::blocking`], [`StopHandle`], [`init_logging`] |
//! | Run it | [`Runtime`], [`Real`], [`Priorities`], [`Sim`], [`Error`] |
//! | State and measure costs | [`Cost`], [`Instructions`], [`Platform`], [`Calibrator`] |
//! | Read the results | [`Report`], [`Stats`], [`Explanation`], [`System::chain`], [`System::deadline`] |
//! | Test it | [`SimTest`], [`Strategy`], [`Simulation`], [`Headroom`], [`StableMap`] |
//! | Model a network | [`Node`], [`Link`], [`Fault`], [`Bus`], [`Protocol`], [`Frame`], [`Controller`] |
//! | Run nodes as processes | [`System::distribute`], [`System::crossing`], [`Real::node`], [`Key`] |
//! | Record and replay | [`Real::record`], [`Recording`], [`Sim::replay`] |
//!
//! The manual is in the repository's `docs` folder.
//!
//! # Features
//!
//! None is on by default.
//!
//! | Feature | Adds |
//! |---|---|
//! | `testing` | [`Sim`], [`Platform`] and the test harness |
//! | `sim` | The same, and makes [`Runtime`] the simulator |
//! | `serde` | [`System::recordable`], so that a recording can hold what comes from outside |
//! | `net` | That, and nodes as processes that talk over TCP |
//! | `socket` | TCP and UDP sockets and other file descriptors, in [`socket`] |
//! | `tokio` | Those, with tokio's `AsyncRead` and `AsyncWrite` |
//! | `hyper` | Those, with hyper's I/O traits, a timer and an executor |
//!
//! Cargo's `--all-features` turns `sim` on, so a simulated [`Runtime`] runs only if Cargo launched
//! the program or `PROBELESS_SIM=1` is set.

// The page above links to items of every feature.
#![cfg_attr(
    not(all(feature = "net", feature = "socket", feature = "testing")),
    allow(rustdoc::broken_intra_doc_links)
)]

#[cfg(doctest)]
mod manual;

mod logging;
mod maps;
mod runtime;
#[cfg(feature = "testing")]
mod testing;
#[cfg(feature = "tooling")]
#[doc(hidden)]
pub mod tooling;

/// Carrying a pass of a [chain](crate::System::chain) through a buffer of the program's own.
pub mod chain {
    pub use probeless_core::Pass;
}

/// Parts of a [`Report`].
pub mod report {
    pub use probeless_core::{
        CacheUsage, HolderState, InterruptUsage, JobCounts, LockUsage, LockWait, RaisedRival,
        ServiceUsage,
    };
}

/// State that activators share.
pub mod sync {
    pub use probeless_core::{Locking, Mutex, MutexGuard, Topic, Watch};
}

/// TCP and UDP sockets and other file descriptors, whose I/O happens at the priority of the task or
/// actor that uses them.
#[cfg(feature = "socket")]
pub mod socket {
    #[cfg(unix)]
    pub use probeless_core::socket::{DeviceOutput, DeviceScript, PacketDevice, StreamDevice};
    #[cfg(feature = "hyper")]
    pub use probeless_core::socket::{HyperExecutor, HyperTimer};
    pub use probeless_core::socket::{
        SocketOptions, SocketUsage, TcpListener, TcpStream, ToSocketAddr, UdpSocket,
    };
}

pub use logging::{EventClock, init_logging};
pub use maps::{StableMap, StableSet};
pub use probeless_core::{
    Aborted, Activator, Actor, Addr, Ask, Bus, Cause, Context, Controller, CoreUsage, Cost,
    Elapsed, Error, ErrorKind, Explanation, Fault, FaultUsage, Fingerprint, Frame, FrameUsage,
    Inlet, Instructions, Interval, JoinHandle, Link, LinkUsage, MissedTicks, NoReply, Node,
    OperationUsage, Outlet, Overflow, Permit, PlatformUsage, Priorities, Protocol, Random,
    Receiver, Recording, Releases, Reply, Report, Result, Semaphore, SendError, Sender, Sleep,
    Stats, StopHandle, Stuffing, System, Time, Timeout, Timer, Traffic, TrySendError, WhenFull, ms,
    ns, secs, select, us,
};
#[cfg(feature = "net")]
pub use probeless_core::{Key, PeerUsage};
#[cfg(feature = "testing")]
pub use probeless_macros::sim_test;
pub use probeless_real::{Calibration, Calibrator, Real};
#[cfg(feature = "testing")]
pub use probeless_sim::{Headroom, Platform, Sim, Simulation};
pub use runtime::Runtime;
#[cfg(feature = "testing")]
pub use testing::{Exploration, Failure, SimTest, Strategy, Verdict, Worst};

/// Whether [`Runtime`] is the simulator. A release build can assert that it is not.
pub const SIMULATED: bool = cfg!(feature = "sim");
