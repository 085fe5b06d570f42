//! The kernel's sockets, as the core's `RawSocket`. Only Linux has them so far.

#[cfg(all(target_os = "linux", not(probeless_portable)))]
mod arrivals;
#[cfg(all(target_os = "linux", not(probeless_portable)))]
mod descriptor;
#[cfg(all(target_os = "linux", not(probeless_portable)))]
mod device;
#[cfg_attr(all(target_os = "linux", not(probeless_portable)), path = "linux.rs")]
#[cfg_attr(
    any(not(target_os = "linux"), probeless_portable),
    path = "portable.rs"
)]
mod stack;

#[cfg(all(target_os = "linux", not(probeless_portable)))]
pub(crate) use device::watch_device;
pub(crate) use stack::open;
#[cfg(all(unix, any(not(target_os = "linux"), probeless_portable)))]
pub(crate) use stack::watch_device;
