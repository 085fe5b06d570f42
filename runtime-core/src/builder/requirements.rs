//! The methods of `System` that declare chains and deadlines.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::mem;
use std::time::Duration;

use probeless_report::trace::{Measure, Tolerance};
use probeless_types::formats::Keyword;

use super::system::System;
use crate::exec::Context;
use crate::ids::UniqueId;
use crate::names::{nearest, quoted_list};
use crate::spec::{Activator, ChainSpec, DeclaredRequirements, Requirements};
use crate::time::Nanos;

const SPAWNED_HINT: &str = "If it is spawned during the run, declare it with `System::spawns`";

impl System {
    /// Declares that the run will spawn actors or tasks called `name` on an activator, such as a
    /// handler for each connection. A deadline, a tolerance or a chain can then name them, and
    /// holds for all that are spawned under that name, wherever they run.
    pub fn spawns(&mut self, on: Activator, name: impl Into<String>) {
        let name = name.into();
        // An actor with no input gives the name a row, so that a limit fails if nothing is spawned.
        self.actor(on, &name, |_| |_: Infallible, _: &Context| {});
        let unit = UniqueId::declared(self.units.len() - 1);
        self.declared_requirements.spawned.insert(name, unit);
    }

    /// Declares a chain through the named actors and tasks. The report answers for it by its name,
    /// as it does for an actor.
    ///
    /// Each job of the first member begins a pass. The pass goes on through whatever each job
    /// causes, by messages, timers, channels and replies, listed or not. It ends with the first job
    /// of the last member that it reaches by way of all the others.
    ///
    /// The job's data goes the same ways, and through watches too. The report has its
    /// [age](crate::Report::age) and the chain's [reaction](crate::Report::reaction).
    pub fn chain(
        &mut self,
        name: impl Into<String>,
        members: impl IntoIterator<Item: Into<String>>,
    ) {
        let members = members.into_iter().map(Into::into).collect();
        self.declared_requirements
            .chains
            .push((name.into(), members));
    }

    /// Gives a declared actor, task or chain a deadline. Both executors count a miss for each
    /// job that takes longer, whether or not it ever finishes, and for each input that is lost.
    ///
    /// On a chain that reads a watch, the deadline limits the [age](crate::Report::age).
    pub fn deadline(&mut self, name: impl Into<String>, limit: Duration) {
        self.declared_requirements
            .deadlines
            .push((name.into(), limit.into()));
    }

    /// Limits the [age](crate::Report::age) of a chain's data, as a deadline limits a response.
    pub fn max_age(&mut self, chain: impl Into<String>, limit: Duration) {
        (self.declared_requirements.chain_limits).push((chain.into(), Measure::Age, limit.into()));
    }

    /// Limits the [reaction](crate::Report::reaction) of a chain, as a deadline limits a response.
    /// Unlike a limit on age, this is missed if the last member stops running.
    pub fn max_reaction(&mut self, chain: impl Into<String>, limit: Duration) {
        let limit = (chain.into(), Measure::Reaction, limit.into());
        self.declared_requirements.chain_limits.push(limit);
    }

    /// Accepts `misses` misses of the deadline of an actor, task or chain in any `of` consecutive
    /// inputs, and as many losses in [`assert_within`](crate::Report::assert_within).
    /// [`Report::missed`](crate::Report::missed) still counts them all. A chain's tolerance holds for
    /// its limits on age and reaction too.
    pub fn tolerate(&mut self, name: impl Into<String>, misses: u64, of: u64) {
        let name = name.into();
        if misses >= of {
            self.mistakes.push(format!(
                "\"{name}\" tolerates {misses} misses in {of} inputs, so it could never fail; \
                 `tolerate` takes the misses first, and they must be fewer"
            ));
        }
        (self.declared_requirements.tolerances).push((name, Tolerance { misses, of }));
    }

    /// Looks up the names in the chains and deadlines, and notes those that are mistakes.
    pub(crate) fn requirements(&mut self) -> Requirements {
        let mut declared = mem::take(&mut self.declared_requirements);
        let mut requirements = Requirements {
            counts_backlogs: declared.counts_backlogs,
            spawned: mem::take(&mut declared.spawned),
            ..Requirements::default()
        };
        if declared.chains.is_empty()
            && declared.deadlines.is_empty()
            && declared.tolerances.is_empty()
            && declared.chain_limits.is_empty()
        {
            return requirements;
        }
        let names = Vec::from_iter(self.units.iter().map(|unit| &*unit.name));
        let mut resolver = RequirementResolver {
            declared: &declared,
            units: names
                .iter()
                .copied()
                .zip((0..).map(UniqueId::declared))
                .collect(),
            names,
            chains: BTreeMap::new(),
        };
        let mut fail = |mistake| self.mistakes.push(mistake);
        resolver.add_chains(&mut requirements, &mut fail);
        resolver.add_chain_limits(&mut requirements, &mut fail);
        resolver.add_deadlines(&mut requirements, &mut fail);
        requirements
    }
}

/// Looks up the names in declared requirements.
struct RequirementResolver<'a> {
    declared: &'a DeclaredRequirements,
    /// The names of the actors and tasks, in the order of declaration.
    names: Vec<&'a str>,
    units: BTreeMap<&'a str, UniqueId>,
    /// The index of each chain that has been added.
    chains: BTreeMap<&'a str, usize>,
}

impl RequirementResolver<'_> {
    /// Adds the chains, which must come before any limit.
    fn add_chains(&mut self, requirements: &mut Requirements, mut fail: impl FnMut(String)) {
        for (index, (name, members)) in self.declared.chains.iter().enumerate() {
            if self.units.contains_key(&**name) || self.chains.insert(&**name, index).is_some() {
                fail(format!(
                    "the name of the chain \"{name}\" is in use; rename it"
                ));
            } else if members.is_empty() {
                fail(format!("the chain \"{name}\" has no members"));
            }
            for member in members
                .iter()
                .filter(|m| !self.units.contains_key(m.as_str()))
            {
                let nearest = quoted_list(&nearest(member, self.names.iter().copied()));
                fail(format!(
                    "the chain \"{name}\" lists \"{member}\", which is no declared actor or task; \
                     the nearest are {nearest}. {SPAWNED_HINT}"
                ));
            }
            let member_names = members.clone();
            let members =
                Vec::from_iter(members.iter().filter_map(|m| self.units.get(&**m).copied()));
            if let Some(&first) = members.first() {
                requirements.heads.entry(first).or_default().push(index);
            }
            let (name, requirement) = (name.clone(), None);
            requirements.chains.push(ChainSpec {
                name,
                members,
                member_names,
                requirement,
                max_age: None,
                max_reaction: None,
                is_triggered: self.declared.triggered_chains.contains(&index),
            });
        }
    }

    /// Adds the limits on ages and reactions.
    fn add_chain_limits(&self, requirements: &mut Requirements, mut fail: impl FnMut(String)) {
        let is_taken = |name: &str| self.units.contains_key(name) || self.chains.contains_key(name);
        check_measure_names(&requirements.chains, is_taken, &mut fail);
        for &(ref name, measure, limit) in &self.declared.chain_limits {
            match self.chains.get(&**name) {
                Some(&chain) => {
                    set_limit(&mut requirements.chains[chain], measure, limit, &mut fail)
                }
                None => fail(format!(
                    "there is a limit on the {} of \"{name}\", which is no declared chain",
                    measure.word()
                )),
            }
        }
    }

    /// Adds the deadlines and tolerances.
    fn add_deadlines(&self, requirements: &mut Requirements, mut fail: impl FnMut(String)) {
        let deadlines = self
            .declared
            .deadlines
            .iter()
            .map(|(name, it)| (name, Some(*it), None));
        let tolerances = self
            .declared
            .tolerances
            .iter()
            .map(|(name, it)| (name, None, Some(*it)));
        for (name, deadline, tolerance) in deadlines.chain(tolerances) {
            let what = if deadline.is_some() {
                "deadline"
            } else {
                "tolerance"
            };
            let known = if let Some(&unit) = self.units.get(&**name) {
                requirements.requirements.entry(unit).or_default()
            } else if let Some(&chain) = self.chains.get(&**name) {
                requirements.chains[chain]
                    .requirement
                    .get_or_insert_default()
            } else {
                let nearest = quoted_list(&nearest(
                    name,
                    self.names
                        .iter()
                        .copied()
                        .chain(self.chains.keys().copied()),
                ));
                fail(format!(
                    "there is a {what} for \"{name}\", which is no declared actor, task or \
                     chain; the nearest are {nearest}. {SPAWNED_HINT}"
                ));
                continue;
            };
            if known.deadline.and(deadline).is_some() || known.tolerance.and(tolerance).is_some() {
                fail(format!("\"{name}\" has two {what}s; keep one"));
            }
            known.deadline = known.deadline.or(deadline);
            known.tolerance = known.tolerance.or(tolerance);
        }
    }
}

/// Fails each chain for whose age or reaction the report could have no name.
fn check_measure_names(
    chains: &[ChainSpec],
    is_taken: impl Fn(&str) -> bool,
    fail: &mut impl FnMut(String),
) {
    for ChainSpec { name: chain, .. } in chains {
        let names = [Measure::Age, Measure::Reaction].map(|measure| measure.name_for(chain));
        for name in names.iter().filter(|name| is_taken(name)) {
            fail(format!(
                "the report needs the name \"{name}\" for the chain \"{chain}\"; rename one of them"
            ));
        }
    }
}

fn set_limit(chain: &mut ChainSpec, measure: Measure, limit: Nanos, fail: &mut impl FnMut(String)) {
    let known = match measure {
        Measure::Reaction => &mut chain.max_reaction,
        _ => &mut chain.max_age,
    };
    if known.replace(limit).is_some() {
        let (name, what) = (&chain.name, measure.word());
        fail(format!("\"{name}\" has two limits on its {what}; keep one"));
    }
}

/// Declares a chain as [`System::chain`] does, in which each member releases the next. Its deadline
/// limits its passes, even if its data also reaches a member by way of a watch.
pub fn triggered_chain(system: &mut System, name: &str, members: &[&str]) {
    let declared = &mut system.declared_requirements;
    declared.triggered_chains.push(declared.chains.len());
    system.chain(name, members.iter().copied());
}

/// Has the report give the backlog of each declared unit and chain. That figure holds for those
/// which lose no input, and whose responses end in the order in which they begin.
pub fn count_backlogs(system: &mut System) {
    system.declared_requirements.counts_backlogs = true;
}
