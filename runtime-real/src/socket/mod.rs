//! The kernel's sockets, as the core's `RawSocket`. Only Linux has them so far.

#[cfg(all(target_os = "linux", not(probeless_portable)))]
mod arrivals;
#[cfg(all(target_os = "linux", not(probeless_portable)))]
mod descriptor;
#[cfg_attr(all(target_os = "linux", not(probeless_portable)), path = "linux.rs")]
#[cfg_attr(
    any(not(target_os = "linux"), probeless_portable),
    path = "portable.rs"
)]
mod stack;

pub(crate) use stack::open;
