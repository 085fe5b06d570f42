//! The factor by which all work can grow, as far as both runs and bounds allow.

use probeless_sim::Headroom;
use probeless_types::{ErrorKind, Result};
use serde::Serialize;
use serde_json::json;

use crate::bounds::{HeadroomLimit, ProvenHeadroom};
use crate::build::ModelRunner;
use crate::errors::bad_input;
use crate::render::{JSON_VERSION, Palette, quoted};

/// The greatest factor that is tried.
const MAX_FACTOR: f64 = 1000.0;

/// The findings of `probeless headroom`.
pub struct HeadroomReport {
    seed: u64,
    factor: f64,
    first_to_miss: Option<String>,
    description: String,
    /// The reasons why the factor is not proven, as sentences.
    doubts: Vec<String>,
    /// The warnings of the run that missed.
    pub warnings: Vec<String>,
}

impl HeadroomReport {
    /// Searches by runs with this `seed`, and then by the bounds.
    pub fn find(runner: &ModelRunner<'_>, seed: u64) -> Result<HeadroomReport> {
        check_measurable(runner)?;
        let (tried, unmeasured) = match runner.headroom(&runner.sim().seed(seed)) {
            Ok(tried) => (Some(tried), None),
            Err(error) if error.kind() == ErrorKind::Unmeasured => (None, Some(error)),
            Err(error) => return Err(error),
        };
        let tried = tried.as_ref();
        let failure = tried.and_then(|tried| tried.failure().zip(tried.first_to_miss()));
        // Where no run missed, only the bounds limit the factor.
        let most = failure.and(tried).map_or(MAX_FACTOR, Headroom::factor);
        let ProvenHeadroom { limit, mut doubts } = ProvenHeadroom::find(&runner.model, most);
        doubts.extend(unmeasured.map(|cause| format!("No run confirms it: {cause}.")));
        let (factor, first_to_miss, description) = match (&limit, tried.zip(failure)) {
            (Some(limit), _) => (limit.growth.factor(), Some(&*limit.name), words(limit)),
            (None, Some((tried, (report, name)))) => (
                most,
                Some(name),
                format!("{tried}\n{}", report.explain(name)),
            ),
            (None, None) => (
                most,
                None,
                format!("Work can grow by a factor of {most} or more."),
            ),
        };
        Ok(HeadroomReport {
            seed,
            factor,
            first_to_miss: first_to_miss.map(str::to_owned),
            description,
            doubts,
            warnings: failure.map_or(Vec::new(), |(report, _)| report.warnings().to_vec()),
        })
    }

    /// Whether the work as it stands is proven to meet every deadline.
    pub fn passed(&self) -> bool {
        self.factor >= 1.0 && self.doubts.is_empty()
    }

    /// Returns the findings in words, in the styles of `palette`.
    pub fn text(&self, Palette { bad, .. }: Palette) -> String {
        let (description, doubts) = (&self.description, self.doubts.join("\n"));
        match doubts.is_empty() {
            true => description.clone(),
            false => format!("{description}\n\n{bad}That factor is not proven.{bad:#}\n{doubts}"),
        }
    }

    /// Returns what `--json` prints.
    pub fn json(&self) -> impl Serialize {
        let mut json = json!({
            "version": JSON_VERSION,
            "seed": self.seed,
            "factor": self.factor,
            "first_to_miss": self.first_to_miss,
        });
        if !self.doubts.is_empty() {
            json["doubts"] = json!(self.doubts);
        }
        json
    }
}

fn check_measurable(ModelRunner { model, .. }: &ModelRunner<'_>) -> Result<()> {
    let mut deadlines = (model.tasks.iter().map(|task| task.deadline))
        .chain(
            model
                .chains
                .iter()
                .map(|it| it.deadline.or(it.max_age).or(it.max_reaction)),
        )
        .chain(model.messages.iter().map(|message| message.deadline));
    let cause = if model.tasks.is_empty() {
        "headroom is that of the work of tasks, and there are none"
    } else if deadlines.all(|deadline| deadline.is_none()) {
        "headroom is measured against deadlines; give a task or a chain a `deadline`"
    } else {
        return Ok(());
    };
    Err(bad_input(format!(
        "{}: {cause}",
        model.files()[0].display()
    )))
}

fn words(HeadroomLimit { growth, name, why }: &HeadroomLimit) -> String {
    let (factor, name) = (growth.factor(), quoted(name));
    let advice = match factor {
        0.0 => "Less work does not help.".to_owned(),
        ..1.0 => format!("Work must shrink to {factor:.3} of what it is."),
        _ => format!("Work can grow by a factor of {factor:.3}."),
    };
    let next = factor + 0.001;
    format!("{advice} At {next:.3}, {name} may miss its deadline.\n{why}")
}
