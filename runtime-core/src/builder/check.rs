//! Finds the mistakes in a description.

use super::system::{System, UnitSpec};
use crate::error::{ErrorKind, Result, error};
use crate::ids::ActivatorId;

/// Reports the description's mistakes, several at a time.
pub(crate) fn check(system: &System) -> Result<()> {
    const MAX_SHOWN: usize = 10;
    let mut mistakes = system.mistakes.clone();
    if system.activators.len() > ActivatorId::LIMIT {
        mistakes.push(format!("there are over {} activators", ActivatorId::LIMIT));
    }
    for name in repeated(system.nodes.iter().map(|name| &**name)) {
        mistakes.push(format!("two nodes are named \"{name}\"; rename one"));
    }
    let (buses, others) = (
        system.activators.iter().filter(|a| a.bus.is_some()),
        system.activators.iter().filter(|a| a.bus.is_none()),
    );
    if buses.into_iter().any(|a| a.deployed.is_some()) {
        mistakes
            .push("a bus or a frame is declared in a boot, but is on no node; move it out".into());
    }
    let homeless = others.filter(|a| a.deployed.is_none());
    for name in homeless.map(|a| &a.name).filter(|_| system.nodes.len() > 1) {
        mistakes.push(format!(
            "activator \"{name}\" is on no node; put it on one with `System::deploy`"
        ));
    }
    for name in repeated(system.activators.iter().map(|a| &*a.name)) {
        mistakes.push(format!("two activators are named \"{name}\"; rename one"));
    }
    for name in repeated(system.units.iter().map(|unit| &*unit.name)) {
        mistakes.push(format!(
            "two actors or tasks are named \"{name}\"; rename one"
        ));
    }
    for name in repeated(system.topics.iter().map(|topic| &*topic.name)) {
        mistakes.push(format!("two topics are named \"{name}\"; rename one"));
    }
    let objects = system.objects.iter().map(|object| object.name());
    for name in repeated(objects.filter(|name| !name.is_empty())) {
        mistakes.push(format!(
            "two channels, semaphores, mutexes, watches or scripted devices are named \"{name}\"; rename one"
        ));
    }
    for UnitSpec { name, .. } in system.units.iter().filter(|unit| unit.placed.is_none()) {
        mistakes.push(format!(
            "\"{name}\" was reserved but never placed; give it an actor with `System::place`"
        ));
    }
    mistakes.extend(system.polling_mistakes());
    if mistakes.is_empty() {
        return Ok(());
    }
    if mistakes.len() > MAX_SHOWN {
        let more = mistakes.drain(MAX_SHOWN..).len();
        mistakes.push(format!("and {more} more"));
    }
    Err(error(ErrorKind::Description, mistakes.join("\n")))
}

/// The names that occur more than once.
fn repeated<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    if matches!(names.size_hint(), (_, Some(0 | 1))) {
        return Vec::new();
    }
    let mut names: Vec<_> = names.collect();
    // Most pairs differ in their last byte or their length, which is quick to see.
    names.sort_unstable_by_key(|name| (name.len(), name.as_bytes().last(), *name));
    let runs = names.chunk_by(|a, b| a == b);
    let mut repeated = Vec::from_iter(runs.filter(|run| run.len() > 1).map(|run| run[0]));
    repeated.sort_unstable();
    repeated
}
