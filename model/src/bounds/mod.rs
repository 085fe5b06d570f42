//! The bounds that no run of a model can exceed. `docs/bounds.md` says what is covered.
//!
//! `translate` puts the model in the terms of the analysis crate. Anything that is not covered
//! becomes a figure with no limit, so the analysis itself finds which results that can affect.

mod analysis;
mod cost_range;
mod data_age;
mod extract;
mod gaps;
mod headroom;
mod hops;
mod input;
mod json;
mod loads;
mod model_bounds;
pub(crate) mod phasing;
mod proposal;
mod resource_name;
mod search;
mod settle;
mod sizing;
mod subject;
mod terms;
mod text;
mod translate;
mod wording;

pub use analysis::ModelAnalysis;
pub(crate) use headroom::{HeadroomLimit, ProvenHeadroom};
