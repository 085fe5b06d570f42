//! The test harness, as its users meet it.

#[path = "../support/says.rs"]
mod says;

mod attribute;
mod cores;
mod cut_off;
mod deadlines;
mod determinism;
mod environment;
mod exploring;
mod files;
mod locks;
mod mixed;
mod networks;
mod output;
mod platforms;
mod plausibility;
mod programs;
mod schedules;
mod shrinking;
mod watchdog;
mod watches;
