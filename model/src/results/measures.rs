//! The ages and reactions of chains. Each is a row of its own after the chains, which JSON puts inside
//! that of its chain.

use std::collections::BTreeSet;

use probeless_report::trace::Measure;
use serde::Serialize;

use super::figures::{StoredMeasure, SubjectResults};
use crate::render::Named;

/// The measures that a chain has beside its own figures.
pub(super) const CHAIN_MEASURES: [Measure; 2] = [Measure::Age, Measure::Reaction];

/// A chain in JSON, with its age and its reaction if it has rows for them.
#[derive(Serialize)]
pub(crate) struct ChainJson<J> {
    #[serde(flatten)]
    own: J,
    #[serde(skip_serializing_if = "Option::is_none")]
    age: Option<J>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reaction: Option<J>,
}

/// The declared chains among `rows`, with each row made into `json`.
pub(crate) fn chains_json<T: AsRef<SubjectResults>, J>(
    rows: &Named<T>,
    json: impl Fn(&T) -> J,
) -> Named<ChainJson<J>> {
    let names_of = |chain: &String| CHAIN_MEASURES.map(|measure| measure.name_for(chain));
    let parts = BTreeSet::from_iter(rows.keys().flat_map(names_of));
    let declared = rows.iter().filter(|(name, _)| !parts.contains(*name));
    Named::from_iter(declared.map(|(name, own)| {
        let [age, reaction] = names_of(name).map(|name| rows.get(&name));
        // Without a limit of its own, the age is shown against the chain's deadline.
        let is_age = own.as_ref().measure == Some(StoredMeasure::Age);
        let age = age.map(|age| match is_age && age.as_ref().deadline.is_none() {
            true => own,
            false => age,
        });
        let chain = ChainJson {
            own: json(own),
            age: age.map(&json),
            reaction: reaction.map(&json),
        };
        (name.clone(), chain)
    }))
}
