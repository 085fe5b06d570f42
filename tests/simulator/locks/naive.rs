//! One core with locks, a microsecond at a time. Nothing is queued: all is worked out afresh each time.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Protocol {
    None,
    Inherit,
    Ceiling,
}

/// Work that takes its locks in order as it starts, and frees them as it ends.
#[derive(Clone, Debug)]
pub(super) struct Step {
    pub(super) cost: u64,
    pub(super) locks: Vec<usize>,
}

/// A job, whose priority is its index.
#[derive(Clone, Debug)]
pub(super) struct Job {
    pub(super) release: u64,
    pub(super) steps: Vec<Step>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    step: usize,
    taken: usize,
    done: u64,
    pub(super) finish: u64,
    /// The time for which less urgent jobs ran while it was pending.
    pub(super) blocked: u64,
}

/// The priority of the most urgent user of `lock`.
pub(super) fn ceiling(jobs: &[Job], lock: usize) -> usize {
    let uses = |job: &Job| job.steps.iter().any(|step| step.locks.contains(&lock));
    jobs.iter().rposition(uses).unwrap_or(0)
}

struct Model<'a> {
    jobs: &'a [Job],
    protocol: Protocol,
    progress: Vec<Progress>,
    now: u64,
}

impl Model<'_> {
    /// The step of a job that is pending.
    fn step(&self, job: usize) -> Option<&Step> {
        let step = self.jobs[job].steps.get(self.progress[job].step);
        step.filter(|_| self.jobs[job].release <= self.now)
    }

    fn held(&self, job: usize) -> &[usize] {
        (self.step(job)).map_or(&[], |step| &step.locks[..self.progress[job].taken])
    }

    fn blocker(&self, job: usize) -> Option<usize> {
        let wanted = self.step(job)?.locks.get(self.progress[job].taken)?;
        (0..self.jobs.len()).find(|&other| self.held(other).contains(wanted))
    }

    fn priority(&self, job: usize) -> usize {
        let waiters = (0..self.jobs.len()).filter(|&other| self.blocker(other) == Some(job));
        let ceilings = self.held(job).iter().map(|&lock| ceiling(self.jobs, lock));
        match self.protocol {
            Protocol::None => job,
            Protocol::Inherit => waiters.map(|it| self.priority(it)).fold(job, usize::max),
            Protocol::Ceiling => ceilings.fold(job, usize::max),
        }
    }

    /// The job that has the core. A raised one had it before its equal was released.
    fn running(&self) -> Option<usize> {
        let is_ready = |&job: &usize| self.step(job).is_some() && self.blocker(job).is_none();
        let ready = (0..self.jobs.len()).filter(is_ready);
        ready.max_by_key(|&job| (self.priority(job), self.priority(job) > job))
    }

    fn tick(&mut self) {
        while let Some(job) = self.running() {
            let Step { cost, locks } = self.step(job).unwrap().clone();
            if self.progress[job].taken < locks.len() {
                self.progress[job].taken += 1;
                continue;
            }
            for urgent in job + 1..self.jobs.len() {
                self.progress[urgent].blocked += u64::from(self.step(urgent).is_some());
            }
            let own = &mut self.progress[job];
            own.done += 1;
            if own.done == cost {
                (own.step, own.taken, own.done, own.finish) = (own.step + 1, 0, 0, self.now + 1);
            }
            break;
        }
        self.now += 1;
    }
}

pub(super) fn run(jobs: &[Job], protocol: Protocol) -> Vec<Progress> {
    let mut model = Model {
        jobs,
        protocol,
        progress: vec![Progress::default(); jobs.len()],
        now: 0,
    };
    while (model.progress.iter().zip(jobs)).any(|(own, job)| own.step < job.steps.len()) {
        model.tick();
    }
    model.progress
}
