//! Compiles and runs the manual's Rust blocks as doctests.

#[doc = include_str!("../README.md")]
mod readme {}

#[doc = include_str!("../docs/assertions.md")]
mod assertions {}

#[doc = include_str!("../docs/buses.md")]
mod buses {}

#[doc = include_str!("../docs/hardware.md")]
mod hardware {}

#[cfg(feature = "net")]
#[doc = include_str!("../docs/deploying.md")]
mod deploying {}

#[doc = include_str!("../docs/networks.md")]
mod networks {}

#[doc = include_str!("../docs/calibration.md")]
mod calibration {}

#[doc = include_str!("../docs/limits.md")]
mod limits {}

#[doc = include_str!("../docs/outside.md")]
mod outside {}

#[doc = include_str!("../docs/platforms.md")]
mod platforms {}

#[doc = include_str!("../docs/production.md")]
mod production {}

#[doc = include_str!("../docs/programs.md")]
mod programs {}

#[doc = include_str!("../docs/replay.md")]
mod replay {}

#[doc = include_str!("../docs/sharing.md")]
mod sharing {}

#[cfg(feature = "hyper")]
#[doc = include_str!("../docs/sockets.md")]
mod sockets {}

#[doc = include_str!("../docs/tasks.md")]
mod tasks {}

#[doc = include_str!("../docs/testing.md")]
mod testing {}

#[doc = include_str!("../docs/timing.md")]
mod timing {}

#[doc = include_str!("../docs/tutorial.md")]
mod tutorial {}
