//! The figures of runs and traces, with their tables and JSON.

pub(crate) mod columns;
mod counts;
mod figures;
pub(crate) mod jobs;
mod json;
mod measures;
mod tables;
mod text;
mod usage;
mod verdict;

pub(crate) use figures::{SubjectResults, unmeasured};
pub(crate) use json::{ResultsJson, SubjectJson};
pub(crate) use measures::{ChainJson, chains_json};
pub(crate) use usage::{ResourceUsage, UsageJson};
pub(crate) use verdict::StoredVerdict;

pub(crate) use tables::ResultTables;
