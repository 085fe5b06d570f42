//! Traces: their file, saving them, and what `probeless report` makes of them.

mod ages;
mod buses;
#[path = "../common/mod.rs"]
mod common;
mod compare;
mod derive;
mod format;
mod jobs;
mod locks;
mod network;
mod page;
mod perfetto;
mod report;
mod saving;
mod sockets;
mod support;
