//! The parts of a simulation, and when each of them next has something to do.

use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{
    ActivatorId, ExecutorHandle, LocalExecutor, RunPlan, SyncRegistry, UnitRef,
};

use crate::engine::context::RunContext;
use crate::engine::guards::ProgressGuard;
use crate::engine::scheduler::{NodeIndex, Phase, Scheduler};
use crate::engine::sources::{
    EventSources, ExternalEvents, ExternalHandle, Interrupts, NetworkState,
};
use crate::engine::steering::Steering;
use crate::engine::timers::Timers;
use crate::platform::{Platform, WorkGrowth};
use crate::pricing::RunPricing;

/// A system to simulate, and the platforms that it runs on.
pub(crate) struct RunSetup {
    pub(crate) plan: RunPlan,
    /// By node.
    pub(crate) platforms: Vec<Arc<Platform>>,
    pub(crate) limit: Time,
    pub(crate) growth: WorkGrowth,
    pub(crate) steering: Steering,
}

/// One simulated run.
pub(super) struct Engine {
    pub(super) run: RunContext,
    pub(super) scheduler: Scheduler,
    pub(super) timers: Timers,
    /// `None` if no platform has any.
    pub(super) interrupts: Option<Interrupts>,
    pub(super) registry: Arc<SyncRegistry>,
    pub(super) sources: EventSources,
    pub(super) guard: ProgressGuard,
    /// Whether any platform has a price for anything that an action can name.
    pub(super) has_prices: bool,
    pub(super) breakpoint: Breakpoint,
}

/// The point at which the loop returns to a test that steps through it. The run cannot tell.
pub(super) struct Breakpoint {
    /// The time at which nothing more is to start.
    pub(super) until: Time,
    /// Whether the loop also returns after each action.
    pub(super) is_stepping: bool,
    /// The unit whose action has just ended.
    pub(super) hit_after: Option<UnitRef>,
    /// Whether the order of this instant's events had been settled by then.
    pub(super) is_among_ends: bool,
}

impl Breakpoint {
    /// A breakpoint after the next action, or at `until` if that comes first.
    pub(super) fn after_action(until: Time, is_among_ends: bool) -> Breakpoint {
        Breakpoint {
            until,
            is_stepping: true,
            hit_after: None,
            is_among_ends,
        }
    }
}

impl Engine {
    /// Puts the parts together. The plan's units and releases are left to [`open`](Self::open).
    pub(super) fn new(setup: RunSetup) -> Engine {
        let RunSetup {
            plan,
            platforms,
            steering,
            ..
        } = setup;
        let (info, registry) = (plan.system_info, plan.registry);
        let handle = Arc::<ExternalHandle>::default();
        registry.begin(&(handle.clone() as Arc<dyn ExecutorHandle>));
        #[cfg(feature = "socket")]
        let sockets = crate::engine::sources::SocketSource::new(&info, &platforms, &handle);
        let external = ExternalEvents::new(handle, plan.scripts);
        let first = ActivatorId::new(0);
        let executor = LocalExecutor::new(info.clone(), first, steering.host(), registry.clone());
        let cost_table = |p: &Arc<Platform>| Some((p.cost_table()?.clone(), p.name.to_string()));
        let pricing = RunPricing::install(&executor, platforms.iter().map(cost_table).collect());
        let has_prices = platforms.iter().any(|platform| platform.has_prices());
        let scheduler = Scheduler::new(platforms, setup.growth, &info);
        let run = RunContext {
            executor,
            pricing,
            info,
            steering,
            now: Time::ZERO,
            end: setup.limit,
            origin: None,
            transmissions: Vec::new(),
        };
        Engine {
            timers: Timers::new(&scheduler),
            interrupts: None,
            sources: EventSources {
                network: NetworkState::is_needed(&run.info)
                    .then(|| NetworkState::new(plan.faults, &run)),
                external,
                #[cfg(feature = "socket")]
                sockets,
                appointment: Time::MAX,
                next_due: Time::MAX,
            },
            guard: ProgressGuard::new(run.info.limits.instant),
            breakpoint: Breakpoint {
                is_stepping: false,
                ..Breakpoint::after_action(Time::MAX, false)
            },
            run,
            scheduler,
            registry,
            has_prices,
        }
    }

    /// When a timer, or a wake-up from another core, next arrives on `node`.
    #[inline(always)]
    pub(super) fn next_timer(&self, node: NodeIndex) -> Time {
        let wakeup = self.scheduler.nodes()[node].next_wakeup();
        self.timers.next_due(node).min(wakeup)
    }

    pub(super) fn are_cores_idle(&self) -> bool {
        (self.scheduler.cores().iter()).all(|core| core.phase == Phase::Idle)
    }

    /// The time at which nothing more is to start, for now or for good.
    #[inline(always)]
    pub(super) fn horizon(&self) -> Time {
        self.run.end.min(self.breakpoint.until)
    }

    /// Whether a test's step is over, since an action has ended.
    #[inline(always)]
    pub(super) fn is_at_breakpoint(&self) -> bool {
        self.breakpoint.hit_after.is_some()
    }
}
