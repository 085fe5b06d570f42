//! Seeded property tests of locks: against a naive model on one core, and invariants on several.

use probeless::sync::{Locking, Mutex};
use probeless::{Context, System, us};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use super::naive::{self, Job, Protocol, Step, ceiling};
use super::{now, released};
use crate::model::for_all;
use crate::support::{Log, at};
use crate::workload::{ideal, responses, sim};

const LOCKS: usize = 3;

/// Jobs that nest up to `depth` locks, always in one order.
fn jobs(depth: usize) -> impl Strategy<Value = Vec<Job>> {
    let locks = subsequence(Vec::from_iter(0..LOCKS), 0..=depth);
    let step = (1..8u64, locks).prop_map(|(cost, locks)| Step { cost, locks });
    let job = (1..25u64, vec(step, 1..4)).prop_map(|(release, steps)| Job { release, steps });
    vec(job, 2..7)
}

fn finish_times(jobs: &[Job], protocol: Protocol) -> Vec<u64> {
    let mut system = System::new();
    let locks: [_; LOCKS] = std::array::from_fn(|lock| {
        let locking = match protocol {
            Protocol::None => Locking::None,
            Protocol::Inherit => Locking::Inherit,
            Protocol::Ceiling => Locking::Ceiling(ceiling(jobs, lock) as u16),
        };
        system.mutex(format!("lock {lock}"), (), locking)
    });
    for (priority, Job { release, steps }) in (0..).zip(jobs.to_vec()) {
        let (name, locks) = (priority.to_string(), locks.clone());
        released(&mut system, (&name, priority), release, async move |cx| {
            for step in steps {
                if step.locks.is_empty() {
                    cx.yield_now().await;
                }
                let mut guards = Vec::new();
                for lock in step.locks {
                    guards.push(locks[lock].lock().await);
                }
                cx.charge(us(step.cost));
            }
        });
    }
    let report = ideal().run(system).unwrap();
    let finish = |(n, job): (usize, &Job)| job.release + responses(&report, [&n.to_string()])[0];
    jobs.iter().enumerate().map(finish).collect()
}

/// The bound of Sha, Rajkumar and Lehoczky on how long less urgent jobs delay `job`.
fn blocking_bound(jobs: &[Job], job: usize, protocol: Protocol) -> u64 {
    let longest = |among: &[Job], only: Option<usize>| {
        let blocks = |&lock: &usize| ceiling(jobs, lock) >= job && only.is_none_or(|it| it == lock);
        let steps = among.iter().flat_map(|job| &job.steps);
        let sections = steps.filter(|step| step.locks.iter().any(blocks));
        sections.map(|step| step.cost).max().unwrap_or(0)
    };
    let lower = &jobs[..job];
    let by_job: u64 = lower.chunks(1).map(|one| longest(one, None)).sum();
    let by_lock = (0..LOCKS).map(|lock| longest(lower, Some(lock))).sum();
    match protocol {
        Protocol::None => u64::MAX,
        Protocol::Inherit => by_job.min(by_lock),
        Protocol::Ceiling => longest(lower, None),
    }
}

#[test]
fn on_one_core_jobs_finish_as_in_a_naive_model_and_are_blocked_within_the_bound() {
    let protocols = select(&[Protocol::None, Protocol::Inherit, Protocol::Ceiling][..]);
    let cases = (protocols, prop_oneof![jobs(1), jobs(LOCKS)]);
    for_all(3000, cases, |(protocol, jobs)| {
        let model = naive::run(&jobs, protocol);
        let expected = Vec::from_iter(model.iter().map(|job| job.finish));
        prop_assert_eq!(finish_times(&jobs, protocol), expected);
        let mut steps = jobs.iter().flat_map(|job| &job.steps);
        // The bound for inheritance assumes that no section is nested.
        if protocol == Protocol::Ceiling || steps.all(|step| step.locks.len() < 2) {
            for (job, progress) in model.iter().enumerate() {
                prop_assert!(progress.blocked <= blocking_bound(&jobs, job, protocol));
            }
        }
        Ok(())
    });
}

/// Jobs that share activators, and give up on a lock after `patience`.
#[derive(Clone, Debug)]
struct MulticoreCase {
    cores: usize,
    lockings: Vec<Locking>,
    /// The priority and the pin of each activator.
    activators: Vec<(u16, Option<usize>)>,
    jobs: Vec<Job>,
    patience: u64,
}

/// A critical section: its lock, the value that it found, its start and the earliest that it can end.
type Sections = Log<(usize, u64, u64, u64)>;

/// Adds one to the value of each lock of `step`, in two actions.
async fn increment(cx: &Context, step: Step, locks: &[Mutex<u64>], patience: u64, log: &Sections) {
    let mut held = Vec::new();
    for lock in step.locks {
        let Ok(guard) = cx.timeout(us(patience), locks[lock].lock()).await else {
            return;
        };
        held.push((lock, *guard, now(cx), guard));
    }
    cx.yield_now().await;
    cx.charge(us(step.cost));
    for (lock, found, start, mut guard) in held {
        *guard = found + 1;
        log.push((lock, found, start, now(cx) + step.cost));
    }
}

impl MulticoreCase {
    fn system(&self, log: &Sections) -> System {
        let mut system = System::new();
        let lockings = self.lockings.iter().enumerate();
        let locks = Vec::from_iter(lockings.map(|(n, &it)| system.mutex(format!("{n}"), 0, it)));
        let mut activators = Vec::new();
        for (n, &(priority, pin)) in self.activators.iter().enumerate() {
            activators.push(system.activator(format!("{n}"), priority));
            pin.inspect(|core| system.pin(activators[n], core % self.cores));
        }
        for (n, job) in self.jobs.iter().cloned().enumerate() {
            let (locks, log, patience) = (locks.clone(), log.clone(), self.patience);
            system.task(
                activators[n % activators.len()],
                format!("job {n}"),
                async move |cx| {
                    cx.sleep_until(at(us(job.release))).await;
                    for step in job.steps {
                        increment(&cx, step, &locks, patience, &log).await;
                    }
                },
            );
        }
        system
    }
}

fn multicore_cases() -> impl Strategy<Value = MulticoreCase> {
    let locking = select(
        &[
            Locking::None,
            Locking::Inherit,
            Locking::Inherit,
            Locking::Ceiling(4),
        ][..],
    );
    let activators = vec((0..5u16, prop::option::of(0..4usize)), 2..7);
    let patience = select(&[3, 10, 1_000_000][..]);
    (
        1..5usize,
        vec(locking, LOCKS),
        activators,
        jobs(LOCKS),
        patience,
    )
        .prop_map(
            |(cores, lockings, activators, jobs, patience)| MulticoreCase {
                cores,
                lockings,
                activators,
                jobs,
                patience,
            },
        )
}

#[test]
fn on_any_cores_sections_never_overlap_no_update_is_lost_and_every_job_ends() {
    let overheads = select(
        &[
            "",
            "lock = '1us'\ncontext_switch = '1us'\nwakeup_latency = '2us'",
        ][..],
    );
    for_all(3000, (multicore_cases(), overheads), |(case, overheads)| {
        let (sim, log) = (
            sim(&format!("cores = {}\n{overheads}", case.cores)),
            Log::pair().0,
        );
        let report = sim.run(case.system(&log)).unwrap();
        // A waiter that was never woken would have sat out its patience.
        prop_assert!(report.waiting().count() == 0 && report.end() < at(us(1000)));
        let mut next = [(0, 0); LOCKS];
        for (lock, found, start, end) in log.take() {
            let (value, free_from) = next[lock];
            prop_assert!(found == value && start >= free_from);
            next[lock] = (found + 1, end);
        }
        let mut stepped = sim.start(case.system(&log)).unwrap();
        while stepped.step().unwrap().is_some() {}
        prop_assert_eq!(
            stepped.finish().unwrap().fingerprint(),
            report.fingerprint()
        );
        Ok(())
    });
}
