//! The scripts that stand in for devices.

use super::system::System;
use crate::socket::{DeviceOutput, DeviceScript};

impl System {
    /// Has `script` stand in for the device called `name`, on either executor, and returns what the
    /// program will have written to it. The real device is then never opened.
    pub fn script_device(&mut self, name: impl Into<String>, script: DeviceScript) -> DeviceOutput {
        let name = name.into();
        let (device, player, output) = script.into_parts(name.clone(), self.id);
        self.objects.push(device);
        self.scripts.push((name, player));
        output
    }
}
