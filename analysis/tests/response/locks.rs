//! Blocking by locks.

use probeless_analysis::response::HolderPriority::{Ceiling, Inherited, Own};
use probeless_analysis::response::{
    Buffer, HolderPriority, LockIndex, LockedSection, NoBound, ProposedOrder, ResponsePart,
};

use super::*;

const TWO_CORES: Resource = Resource::Processor { cores: 2 };

/// A task with a period of 1,000, and sections that each have some locks and a length.
fn locking(priority: u64, cost: u64, sections: &[(&[usize], u64)]) -> Task {
    let section = |&(locks, length): &(&[usize], u64)| LockedSection {
        locks: locks.iter().copied().map(LockIndex).collect(),
        length: us(length),
    };
    with(periodic(priority, cost, 1000), |task| {
        task.critical_sections = sections.iter().map(section).collect();
    })
}

fn sharing(
    on: Resource,
    locks: &[HolderPriority],
    tasks: impl IntoIterator<Item = Task>,
) -> TaskSystem {
    TaskSystem {
        locks: locks.to_vec(),
        ..system(&[on], tasks)
    }
}

fn causes(system: &TaskSystem) -> Vec<Option<NoBound>> {
    let bounds = system.analyze().tasks;
    bounds.into_iter().map(|bound| bound.worst.err()).collect()
}

fn two_holders() -> [Task; 4] {
    [
        locking(4, 10, &[(&[0], 1), (&[1], 1)]),
        locking(3, 20, &[]),
        locking(2, 30, &[(&[0], 7)]),
        locking(1, 40, &[(&[1], 9), (&[0], 2)]),
    ]
}

#[test]
fn ceilings_block_once_and_inheritance_once_for_each_holder() {
    // The second task locks nothing, and is blocked all the same. The third waits only for the last.
    let ceilings = sharing(CORE, &[Ceiling; 2], two_holders());
    assert_eq!(responses(&ceilings), [10 + 9, 30 + 9, 60 + 9, 100].map(us));
    let inheritance = sharing(CORE, &[Inherited; 2], two_holders());
    assert_eq!(
        responses(&inheritance),
        [10 + 16, 30 + 16, 60 + 9, 100].map(us)
    );
    let (lock, holder) = (LockIndex(1), TaskId(3));
    let parts = worst(&inheritance.analyze().tasks[0]).parts.clone();
    assert!(parts.contains(&(ResponsePart::Lock { lock, holder }, us(9))));
}

#[test]
fn one_lock_blocks_once_however_many_tasks_use_it() {
    let tasks = [(3, 1), (2, 7), (1, 9)].map(|(priority, n)| locking(priority, 10, &[(&[0], n)]));
    assert_eq!(
        responses(&sharing(CORE, &[Inherited], tasks))[0],
        us(10 + 9)
    );
}

#[test]
fn inheritance_passes_through_nested_locks() {
    let tasks = [
        locking(3, 10, &[(&[0], 1)]),
        locking(2, 10, &[(&[0, 1], 5)]),
        locking(1, 10, &[(&[1], 8)]),
    ];
    let nested = sharing(CORE, &[Inherited; 2], tasks.clone());
    assert_eq!(responses(&nested)[0], us(10 + 5 + 8));
    // The inner lock's ceiling is below the first task, and nobody ever waits for it.
    assert_eq!(
        responses(&sharing(CORE, &[Ceiling; 2], tasks))[0],
        us(10 + 5)
    );
}

fn inversion(middle_cost: u64) -> [Task; 4] {
    [
        locking(4, 1, &[]),
        locking(3, 10, &[(&[0], 1)]),
        locking(2, middle_cost, &[]),
        locking(1, 10, &[(&[0], 8)]),
    ]
}

#[test]
fn with_no_protocol_a_waiter_waits_for_all_that_preempts_the_holder() {
    let system = sharing(CORE, &[Own], inversion(200));
    assert_eq!(responses(&system)[..2], [1, 1 + 10 + 8 + 200].map(us));
    let parts = worst(&system.analyze().tasks[1]).parts.clone();
    assert!(parts.contains(&(ResponsePart::Inversion(TaskId(2)), us(200))));
}

#[test]
fn an_inversion_is_unbounded_if_the_holder_can_starve() {
    let (lock, waiter, holder) = (LockIndex(0), TaskId(1), TaskId(3));
    let cause = NoBound::Inversion {
        lock,
        waiter,
        holder,
    };
    assert_eq!(
        causes(&sharing(CORE, &[Own], inversion(1000)))[..2],
        [None, Some(cause)]
    );
    assert_eq!(
        causes(&sharing(CORE, &[Inherited], inversion(1000)))[..2],
        [None, None]
    );
}

#[test]
fn a_low_ceiling_inside_an_inheriting_lock_is_an_inversion() {
    let tasks = [
        locking(4, 10, &[(&[0], 1)]),
        locking(3, 200, &[]),
        locking(2, 10, &[(&[0, 1], 5)]),
        locking(1, 10, &[(&[1], 8)]),
    ];
    let system = sharing(CORE, &[Inherited, Ceiling], tasks);
    assert!(responses(&system)[0] >= us(10 + 5 + 8 + 200));
}

#[test]
fn opposite_orders_deadlock_unless_ceilings_or_an_outer_lock_keep_them_apart() {
    let tasks = |first: &[usize], second: &[usize]| {
        [
            locking(3, 5, &[]),
            locking(2, 5, &[(first, 1)]),
            locking(1, 5, &[(second, 1)]),
        ]
    };
    let deadlock = Some(NoBound::Deadlock([LockIndex(0), LockIndex(1)]));
    let opposite = tasks(&[0, 1], &[1, 0]);
    let causes_on = |on, protocol| causes(&sharing(on, &[protocol; 2], opposite.clone()));
    assert_eq!(causes_on(CORE, Inherited), [None, deadlock, deadlock]);
    assert_eq!(causes_on(TWO_CORES, Ceiling), [None, deadlock, deadlock]);
    assert_eq!(causes_on(CORE, Ceiling), [None; 3]);
    let gated = sharing(CORE, &[Inherited; 3], tasks(&[2, 0, 1], &[2, 1, 0]));
    assert_eq!(causes(&gated), [None; 3]);
}

#[test]
fn a_waiter_on_another_core_waits_for_what_preempts_the_holder_there() {
    let tasks = [
        pinned(0, locking(2, 10, &[(&[0], 1)])),
        pinned(1, locking(3, 50, &[])),
        pinned(1, locking(1, 30, &[(&[0], 8)])),
    ];
    let system = sharing(TWO_CORES, &[Inherited], tasks);
    assert_eq!(responses(&system)[..2], [10 + 8 + 50, 50].map(us));
}

#[test]
fn a_buffer_that_may_fill_has_no_bound_behind_an_inversion() {
    let tasks = [
        with(locking(3, 10, &[]), |task| {
            task.activations = vec![every(1000, 5000)]
        }),
        with(locking(2, 10, &[(&[0], 1)]), |task| {
            task.activations = vec![after(0)]
        }),
        locking(1, 10, &[(&[0], 8)]),
    ];
    let (writer, reader, slots) = (TaskId(0), TaskId(1), 1);
    let cause = |protocol| {
        let system = sharing(CORE, &[protocol], tasks.clone());
        let bounds = system.analyze_with(&[Buffer {
            writer,
            reader,
            slots,
        }]);
        bounds.tasks[0].worst.clone().err()
    };
    assert_eq!(
        [Own, Inherited].map(cause),
        [Some(NoBound::Suspended(reader)), None]
    );
}

#[test]
fn a_proposal_allows_for_blocking() {
    // The second task meets its deadline only above the ceiling: 10 + 10 + 50 is too long.
    let limited = |deadline, task| with(task, |task| task.deadline = Some(us(deadline)));
    let tasks = [
        limited(70, locking(3, 10, &[(&[0], 1)])),
        limited(25, locking(2, 10, &[])),
        limited(1000, locking(1, 60, &[(&[0], 50)])),
    ];
    let order = sharing(CORE, &[Ceiling], tasks).propose(&[0, 1, 2].map(TaskId));
    assert_eq!(order, ProposedOrder::Found([1, 0, 2].map(TaskId).to_vec()));
}
