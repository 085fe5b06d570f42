//! The `probeless` command, run as a user runs it.

mod ages;
mod backlogs;
mod bad_input;
mod bounds;
mod buffers;
mod buses;
mod calibrate;
#[path = "../common/mod.rs"]
mod common;
mod dbc;
mod dbc_verdicts;
mod encodings;
mod examples;
mod headroom;
mod locks;
mod networks;
mod outputs;
mod overwriting;
mod platforms;
mod real;
mod refusals;
mod results;
mod sampling;
mod shards;
mod shared_bounds;
mod slips;
mod support;
mod sweeps;
mod verdicts;
mod workloads;
