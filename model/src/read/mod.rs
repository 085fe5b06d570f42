//! The readers of system files and DBC files. Every mistake is found here, where its line can be
//! shown.

mod buffer;
mod bus;
mod chain;
mod dbc;
mod import;
mod limits;
mod message;
mod names;
mod network;
mod node;
mod options;
mod release;
mod sampling;
mod steps;

mod system;
mod values;

mod task;
mod tolerance;
mod triggers;
mod work;

use std::path::Path;

use probeless_sim::Platform;
use probeless_sim::files::Source;
use probeless_types::Result;

use crate::render::counted;
use crate::spec::{LeftOutReason, Model};
use system::system_file;

pub use limits::RATES;
pub(crate) use limits::{MAX_LISTED, MAX_MESSAGES, MAX_TASKS};
pub(crate) use names::name_error;
pub use options::LoadOptions;

impl Model {
    /// Reads a system file and the files that it names, or a DBC file if `path` ends in `.dbc`.
    ///
    /// An error names the file, the line and the cause.
    pub fn load(path: impl AsRef<Path>) -> Result<Model> {
        Model::load_with(path, &LoadOptions::new())
    }

    /// Reads a file as [`load`](Self::load) does, with `options` in place of its own settings.
    pub fn load_with(path: impl AsRef<Path>, options: &LoadOptions) -> Result<Model> {
        let path = path.as_ref();
        let platform = options.platform.as_ref().map(Platform::load).transpose()?;
        options.validate(is_dbc(path))?;
        let mut model = if is_dbc(path) {
            import::model(path, options, platform.as_ref())?
        } else {
            let (source, folder) = (Source::load(path)?, path.parent().unwrap_or(path));
            system_file(&source, folder, platform.as_ref())?
        };

        model.duration = options.duration.or(model.duration);
        model.files.insert(0, path.to_owned());
        model.files.extend(options.platform.clone());
        add_warnings(&mut model);
        Ok(model)
    }

    /// Reads the `text` of a system file that names no other.
    pub(crate) fn parse(name: &str, text: &str) -> Result<Model> {
        let source = Source::decode(name, text.as_bytes())?;
        system_file(&source, Path::new(""), None)
    }
}

/// Whether `path` is taken for a DBC file.
pub fn is_dbc(path: &Path) -> bool {
    (path.extension()).is_some_and(|end| end.eq_ignore_ascii_case("dbc"))
}

/// Adds the warnings about messages that are left out, and about work that has no price.
fn add_warnings(model: &mut Model) {
    let left_out = LeftOutReason::ALL.into_iter().filter_map(|reason| {
        let own = model.left_out.iter().filter(|one| one.reason == reason);
        let names = Vec::from_iter(own.map(|one| &*one.name));
        let advice = match reason {
            _ if names.is_empty() => return None,
            LeftOutReason::NoCycleTime => {
                "\n--assume-period, or `assume_period` on a [[bus]], gives them one."
            }
            LeftOutReason::TooLong => "",
        };
        let (count, why) = (counted(names.len() as u64, "message"), reason.words());
        let names = names.join(", ");
        Some(format!("{count} left out, for {why}: {names}{advice}"))
    });
    model.warnings.splice(..0, left_out);
    if let Some(task) = model.tasks.iter().find(|task| model.is_unpriced(task)) {
        model.warnings.push(format!(
            "`{}` is on the ideal platform, where operations, instructions and requests are free",
            task.name
        ));
    }
}
