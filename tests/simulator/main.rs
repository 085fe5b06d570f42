//! Rules 10 to 21 of the timing rules: what the simulator charges, to the nanosecond.

#[path = "../support/logs.rs"]
mod logs;
#[path = "../support/panics.rs"]
mod panics;
#[path = "../support/mod.rs"]
mod support;
mod workload;

mod ages;
mod assertions;
mod chains;
mod channels;
mod clock;
mod conservation;
mod cores;
mod costs;
mod environment;
mod explanations;
mod fingerprint;
mod headroom;
mod instants;
mod interrupts;
mod intervals;
mod inversions;
mod jobs;
mod latencies;
mod limits;
mod locks;
mod losses;
mod model;
mod network;
mod nodes;
mod outside;
mod platforms;
mod prices;
mod releases;
mod report;
mod scheduling;
mod services;
mod shortcuts;
mod speeds;
mod stepping;
mod timers;
mod watches;
mod worked_case;
