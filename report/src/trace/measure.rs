//! The times that can be measured of a subject.

use probeless_types::formats::Keyword;

/// The time that one account of jobs measures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Measure {
    /// From an input to the end of its job, or of its pass through a chain.
    #[default]
    Response,
    /// From the start of a job of a chain's first member to the end of each job that used its data.
    Age,
    /// From the start of a job of a chain's first member to the end of the first job that used newer
    /// data.
    Reaction,
}

impl Keyword for Measure {
    const WORDS: &[(&str, Measure)] = &[
        ("response", Measure::Response),
        ("age", Measure::Age),
        ("reaction", Measure::Reaction),
    ];
}

impl Measure {
    /// The name under which a report has this measure of `chain`, such as `loop (age)`.
    pub fn name_for(self, chain: &str) -> String {
        format!("{chain} ({})", self.word())
    }
}
