//! Steps that have a draft's tasks lock resources and read each other.
//!
//! Steps that depend on the other keys of a task wait until the rest of the draft is made.

use super::draft::{RandomSystem, TomlKeys, ns, quoted};
use super::workloads::some_tasks;

const PROTOCOLS: [&str; 3] = ["inherit", "ceiling", "none"];

/// Lightens every task, so that most have bounds even with blocking.
pub(super) fn light(draft: &mut RandomSystem) {
    some_tasks(draft, 1, |draft, task| {
        let most = draft.tasks[task].period * draft.pick(&[0, 2, 5, 10, 15]) / 100;
        let cost = draft.cost_below(most);
        draft.tasks[task].keys.set("cost", cost);
    });
}

pub(super) fn inheritance(draft: &mut RandomSystem) {
    (draft.last_steps).push(|draft| add_locks(draft, &["inherit"]));
}

pub(super) fn ceilings(draft: &mut RandomSystem) {
    (draft.last_steps).push(|draft| add_locks(draft, &["ceiling"]));
}

/// Resources of any one protocol, or of a mixture.
pub(super) fn locks(draft: &mut RandomSystem) {
    draft.last_steps.push(|draft| {
        let (first, count) = draft.pick(&[(0, 1), (1, 1), (2, 1), (0, 2), (0, 3)]);
        add_locks(draft, &PROTOCOLS[first..first + count]);
    });
}

fn add_locks(draft: &mut RandomSystem, protocols: &[&str]) {
    let (count, depth) = (draft.between(1, 4), draft.pick(&[1, 1, 2, 3]));
    let keeps_order = !draft.one_in(4);
    for node in 0..draft.nodes.len() {
        for number in 0..count {
            let resource = TomlKeys::default()
                .with("name", quoted(format!("r{node}_{number}")))
                .with("protocol", quoted(draft.pick(protocols)));
            draft.tables.push(("resource", resource));
        }
        if draft.nodes[node].platform.has("acquire") && draft.one_in(2) {
            let price = draft.cost_below(15);
            draft.nodes[node].platform.set("lock", price);
        }
    }
    for task in 0..draft.tasks.len() {
        let (node, keys) = (draft.tasks[task].node, &draft.tasks[task].keys);
        let actions = draft.nodes[node].platform.get("action");
        let has_action = actions.is_some_and(|all| all.contains(&quoted(format!("t{task}"))));
        let cannot_wait = ["preemptive", "abort_on", "max_pending"]
            .iter()
            .any(|key| keys.has(key));
        if cannot_wait || has_action || draft.one_in(4) {
            continue;
        }
        draft.tasks[task].keys.remove("cost");
        for _ in 0..draft.between(1, 3) {
            let mut locks = Vec::new();
            for _ in 0..draft.pick(&[0, 1, depth, depth]) {
                let lock = format!("r{node}_{}", draft.between(0, count - 1));
                locks.extend((!locks.contains(&lock)).then_some(lock));
            }
            if keeps_order {
                locks.sort();
            }
            let most = draft.tasks[task].period * draft.pick(&[0, 2, 5, 5, 10, 20]) / 100;
            let most = draft.time(most / 2, most);
            let mut step = TomlKeys::default().with("cost", draft.cost(0, most));
            locks.iter().for_each(|lock| step.name("locks", lock));
            draft.tasks[task].keys.push("steps", step.inline());
        }
    }
}

/// Puts about half of the periodic tasks under logical execution time.
pub(super) fn logical_time(draft: &mut RandomSystem) {
    draft.last_steps.push(|draft| {
        some_tasks(draft, 2, |draft, task| {
            let keys = &mut draft.tasks[task].keys;
            if keys.has("period") {
                keys.remove("deadline");
                keys.set("communication", "'let'");
            }
        });
    });
}

/// Chains that read, some of whose hops are releases, frames or links.
pub(super) fn reads(draft: &mut RandomSystem) {
    draft
        .last_steps
        .push(|draft| (0..3).for_each(|_| add_chain(draft)));
}

fn add_chain(draft: &mut RandomSystem) {
    let first = draft.below(draft.tasks.len());
    let (mut path, mut has_read) = (vec![format!("t{first}")], false);
    let has_let = (draft.tasks.iter()).any(|task| task.keys.has("communication"));
    for _ in 0..draft.between(1, 4) {
        let from = path[path.len() - 1].clone();
        let sender =
            (draft.tasks.iter()).find(|task| task.keys.get("name") == Some(&quoted(&from)));
        let is_let = sender.is_some_and(|task| task.keys.has("communication"));
        let lists = |keys: &TomlKeys, key, name: &str| {
            keys.get(key)
                .is_some_and(|list| list.contains(&format!("'{name}")))
        };
        let mut hops = Vec::new();
        for (number, task) in draft.tasks.iter().enumerate() {
            let is_released = draft.is_on(number, &from);
            let is_near = sender.is_none_or(|sender| sender.node == task.node);
            // A read beside a release would make an ordinary chain through LET one that reads.
            let can_read = is_near && !(is_released && has_let);
            if !(path.contains(&format!("t{number}")) || is_released && is_let) {
                hops.extend(can_read.then_some((format!("t{number}"), Some(number))));
                hops.extend(vec![
                    (format!("t{number}"), None);
                    3 * usize::from(is_released)
                ]);
            }
        }
        for (_, message) in draft.tables.iter().filter(|(list, _)| *list == "message") {
            let name = message.get("name").unwrap().trim_matches('\'');
            if !is_let && sender.is_some_and(|task| lists(&task.keys, "sends", &format!("{name}'")))
            {
                hops.extend(vec![(name.to_owned(), None); 3]);
            }
        }
        if hops.is_empty() {
            break;
        }
        let (next, reader) = hops.swap_remove(draft.below(hops.len()));
        if let Some(reader) = reader {
            draft.tasks[reader].keys.name("reads", &from);
            has_read = true;
        }
        path.push(next);
    }
    if has_read {
        let chain = TomlKeys::default()
            .with("name", quoted(format!("c{}", draft.tables.len())))
            .with("path", format!("{path:?}"))
            .with("max_age", ns(draft.time(500, 9000)))
            .with("max_reaction", ns(draft.time(500, 9000)));
        draft.tables.push(("chain", chain));
    }
}
