//! A value that any actor or task may write, and of which readers see the latest.

mod changes;
mod draft;
mod handle;
mod observers;
mod state;
mod version;
mod view;

pub use handle::Watch;
