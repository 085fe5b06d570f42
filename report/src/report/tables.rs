//! The tables of a report. One that has no lines prints nothing.

use std::fmt::Display;
use std::time::Duration;

use probeless_types::time::{Nanos, Time};

use super::lookup::Report;
use crate::jobs::JobCounts;
use crate::stats::Stats;
use crate::table::{TextTable, percent, span};
use crate::usage::PlatformUsage;

const FIGURES: [&str; 7] = ["count", "min", "mean", "median", "p99", "max", "deviation"];

/// A figure of `stats`, or a dash if they are empty.
fn figure(stats: &Stats, value: Duration) -> String {
    or_dash((stats.count() > 0).then(|| span(value)))
}

fn or_dash(cell: Option<impl Display>) -> String {
    cell.map_or("-".to_owned(), |cell| cell.to_string())
}

fn instant(time: Option<Time>) -> String {
    or_dash(time.map(|time| span(time.since_start())))
}

/// The cells under a name and [`FIGURES`].
fn named_figures(name: &str, stats: &Stats) -> impl Iterator<Item = String> {
    let spans = [
        stats.min(),
        stats.mean(),
        stats.median(),
        stats.percentile(99.0),
        stats.max(),
        stats.deviation(),
    ];
    let cells = [name.to_owned(), stats.count().to_string()].into_iter();
    cells.chain(spans.map(|value| figure(stats, value)))
}

impl Report {
    /// Every table, in the order in which they are printed.
    pub(super) fn tables(&self) -> Vec<TextTable> {
        vec![
            self.response_table(),
            self.chain_table(),
            self.pass_table(),
            self.deadline_table(),
            self.traffic_table(false),
            self.traffic_table(true),
            self.lock_table(),
            self.watch_table(),
            self.socket_table(),
            self.frame_table(),
            self.bus_table(),
            self.link_table(),
            #[cfg(feature = "net")]
            self.peer_table(),
            self.fault_table(),
            self.core_table(),
            self.activator_table(),
            self.operation_table(),
            self.cache_table(),
            self.service_table(),
            self.interrupt_table(),
        ]
    }

    fn response_table(&self) -> TextTable {
        let mut table = TextTable::new(&["response of"], &[&FIGURES[..], &["load"]].concat());
        for row in &self.rows {
            let load = row.work.0 as f64 / Nanos::until(self.end()).0.max(1) as f64;
            // The load is a core's, and a frame's is its bus's.
            let is_on_core = self.activators[row.activator.index()].bus.is_none();
            let load = or_dash(is_on_core.then(|| percent(load)));
            table.add(named_figures(&row.name, &row.timing.response).chain([load]));
        }
        table
    }

    fn chain_table(&self) -> TextTable {
        let mut table = TextTable::new(&["chain"], &FIGURES);
        for chain in self.chains.iter().filter(|chain| chain.is_shown) {
            table.add(named_figures(&chain.name, &chain.timing.response));
        }
        table
    }

    /// A line for each chain, and one for each member at which any of its passes stopped short.
    fn pass_table(&self) -> TextTable {
        let figures = ["begun", "ended", "filtered out", "lost", "unfinished"];
        let mut table = TextTable::new(&["passes of", "stopped at"], &figures);
        let short = |it: JobCounts| [it.filtered(), it.lost(), it.unfinished()];
        for chain in self.chains.iter().filter(|chain| chain.part_of.is_none()) {
            let (name, timing, stops) = (&chain.name, &chain.timing, &chain.stops);
            let (begun, ended) = (timing.counts().begun(), timing.counts().ended());
            let [filtered, lost, open] = short(timing.counts());
            table.add_row(&[name, &"-", &begun, &ended, &filtered, &lost, &open]);
            for (member, counts) in stops.iter().filter(|(_, it)| it.begun() > it.ended()) {
                let [filtered, lost, open] = short(*counts);
                table.add_row(&[name, member, &"-", &"-", &filtered, &lost, &open]);
            }
        }
        table
    }

    fn deadline_table(&self) -> TextTable {
        let mut table = TextTable::new(&["deadline of"], &["deadline", "missed", "first at"]);
        for (name, timing) in self.timings() {
            if let Some(deadline) = timing.deadline() {
                let first = instant(timing.first_miss());
                table.add_row(&[&name, &span(deadline.into()), &timing.missed(), &first]);
            }
        }
        table
    }

    fn traffic_table(&self, of_semaphores: bool) -> TextTable {
        let [kind, size, served, blocked] = match of_semaphores {
            false => ["channel", "capacity", "read", "writers blocked"],
            true => ["semaphore", "tokens", "granted", "tasks blocked"],
        };
        let figures = [
            size,
            served,
            "peak backlog",
            "mean wait",
            "max wait",
            blocked,
        ];
        let mut table = TextTable::new(&[kind], &figures);
        let all = (self.traffic.iter()).filter(|(_, it)| it.counters.writes.is_none());
        for (name, traffic) in all.filter(|(_, it)| it.counters.is_semaphore == of_semaphores) {
            table.add_row(&[
                name,
                &or_dash(traffic.counters.capacity),
                &traffic.wait().count(),
                &traffic.peak_backlog(),
                &span(traffic.wait().mean()),
                &span(traffic.wait().max()),
                &span(traffic.blocked()),
            ]);
        }
        table
    }

    fn lock_table(&self) -> TextTable {
        let figures = ["taken", "contended", "max wait", "max hold", "failed tries"];
        let mut table = TextTable::new(&["lock"], &figures);
        for lock in &self.locks {
            table.add_row(&[
                &lock.name(),
                &lock.takes(),
                &lock.contended(),
                &span(lock.longest_wait()),
                &span(lock.longest_hold()),
                &lock.failed_tries(),
            ]);
        }
        table
    }

    fn watch_table(&self) -> TextTable {
        let figures = [
            "writes",
            "changes taken",
            "peak unseen",
            "mean wait",
            "max wait",
        ];
        let mut table = TextTable::new(&["watch"], &figures);
        for (name, traffic) in &self.traffic {
            if let Some(writes) = traffic.counters.writes {
                let wait = traffic.wait();
                let (mean, max) = (span(wait.mean()), span(wait.max()));
                table.add_row(&[
                    name,
                    &writes,
                    &wait.count(),
                    &traffic.peak_backlog(),
                    &mean,
                    &max,
                ]);
            }
        }
        table
    }

    fn socket_table(&self) -> TextTable {
        let figures = [
            "opened",
            "bytes sent",
            "unsent",
            "received",
            "datagrams dropped",
        ];
        let mut table = TextTable::new(&["socket"], &figures);
        for usage in &self.sockets {
            table.add_row(&[
                &usage.name(),
                &usage.opened(),
                &usage.bytes_sent(),
                &usage.bytes_unsent(),
                &usage.bytes_received(),
                &usage.dropped(),
            ]);
        }
        table
    }

    fn frame_table(&self) -> TextTable {
        let figures = ["jitter", "errors", "overwritten", "refused", "overruns"];
        let mut table = TextTable::new(&["frame"], &figures);
        for frame in &self.frames {
            table.add_row(&[
                &frame.name(),
                &span(self.response(frame.name()).jitter()),
                &frame.errors(),
                &frame.overwritten(),
                &frame.refused(),
                &frame.overruns(),
            ]);
        }
        table
    }

    fn bus_table(&self) -> TextTable {
        let mut table = TextTable::new(&["bus"], &["load", "queued", "sent", "lost", "errors"]);
        for bus in &self.buses {
            let (load, sent) = (percent(bus.load()), bus.delay().count());
            let lost = bus.overflowed() + bus.cut_off();
            table.add_row(&[&bus.name(), &load, &bus.sent(), &sent, &lost, &bus.lost()]);
        }
        table
    }

    fn link_table(&self) -> TextTable {
        let times = ["mean queuing", "mean delay", "max delay"];
        let drops = ["lost", "overflowed", "cut off", "duplicated"];
        let figures = [&["sent", "arrived", "load"], &times[..], &drops].concat();
        let mut table = TextTable::new(&["link"], &figures);
        for link in self.links.iter().filter(|link| link.sent() > 0) {
            let delay = link.delay();
            table.add_row(&[
                &link.name(),
                &link.sent(),
                &delay.count(),
                &percent(link.load()),
                &figure(delay, link.queuing().mean()),
                &figure(delay, delay.mean()),
                &figure(delay, delay.max()),
                &link.lost(),
                &link.overflowed(),
                &link.cut_off(),
                &link.duplicated(),
            ]);
        }
        table
    }

    #[cfg(feature = "net")]
    fn peer_table(&self) -> TextTable {
        let figures = ["sent", "received", "lost", "unconfirmed", "connections"];
        let mut table = TextTable::new(&["peer"], &figures);
        for peer in &self.peers {
            table.add_row(&[
                &peer.name(),
                &peer.sent(),
                &peer.received(),
                &peer.lost(),
                &peer.unconfirmed(),
                &peer.connections(),
            ]);
        }
        table
    }

    fn fault_table(&self) -> TextTable {
        let mut table = TextTable::new(&["fault"], &["happened", "first at", "in force"]);
        for fault in &self.faults {
            let first = instant(fault.first());
            table.add_row(&[&fault.name(), &fault.count(), &first, &span(fault.time())]);
        }
        table
    }

    fn core_table(&self) -> TextTable {
        let figures = [
            "load",
            "work",
            "overhead",
            "idle",
            "switches",
            "preemptions",
        ];
        let mut table = TextTable::new(&["core"], &figures);
        for (name, core) in self.named_cores() {
            table.add_row(&[
                &name,
                &percent(core.load()),
                &span(core.work()),
                &span(core.overhead()),
                &span(core.idle()),
                &core.switches(),
                &core.preemptions(),
            ]);
        }
        table
    }

    fn activator_table(&self) -> TextTable {
        let mut table = TextTable::new(&["activator"], &["priority", "deepest queue"]);
        for (activator, deepest) in self.activators.iter().zip(&self.deepest) {
            let node = (self.nodes).partition_point(|it| it.cores.end <= activator.cores.start);
            if self.is_here(node) && activator.bus.is_none() {
                table.add_row(&[&activator.name, &activator.priority, deepest]);
            }
        }
        table
    }

    /// A table of one `part` of each platform, with a column for the node if there are several.
    /// The first of the `headings` is over the name, and a part with no `cells` has no line.
    fn platform_table<T, const N: usize>(
        &self,
        headings: [&str; N],
        part: fn(&PlatformUsage) -> &[T],
        cells: fn(&T) -> Option<[String; N]>,
    ) -> TextTable {
        let (names, has_several) = (["node", headings[0]], self.nodes.len() > 1);
        let mut table = TextTable::new(&names[usize::from(!has_several)..], &headings[1..]);
        for (node, platform) in self.nodes.iter().zip(&self.platforms) {
            for cells in part(platform).iter().filter_map(cells) {
                let node = has_several.then(|| node.name.clone());
                table.add(node.into_iter().chain(cells));
            }
        }
        table
    }

    fn operation_table(&self) -> TextTable {
        let headings = ["operation", "calls", "mean", "time", "share of CPU"];
        self.platform_table(headings, PlatformUsage::operations, |operation| {
            let mean = Nanos::from(operation.time())
                .0
                .checked_div(operation.calls())?;
            Some([
                operation.name().to_owned(),
                operation.calls().to_string(),
                span(Nanos(mean).into()),
                span(operation.time()),
                percent(operation.share()),
            ])
        })
    }

    fn cache_table(&self) -> TextTable {
        let headings = ["cache", "hits", "misses", "miss rate"];
        self.platform_table(headings, PlatformUsage::caches, |cache| {
            (cache.hits() > 0 || cache.misses() > 0).then_some([
                cache.name().to_owned(),
                cache.hits().to_string(),
                cache.misses().to_string(),
                format!("{:.2}%", 100.0 * cache.miss_rate()),
            ])
        })
    }

    fn service_table(&self) -> TextTable {
        let headings = ["service", "served", "mean wait", "max wait", "load"];
        self.platform_table(headings, PlatformUsage::services, |service| {
            (!service.time().is_zero() || service.wait().count() > 0).then_some([
                service.name().to_owned(),
                service.wait().count().to_string(),
                span(service.wait().mean()),
                span(service.wait().max()),
                percent(service.load()),
            ])
        })
    }

    fn interrupt_table(&self) -> TextTable {
        let headings = ["interrupt", "core", "count", "time", "load"];
        self.platform_table(headings, PlatformUsage::interrupts, |interrupt| {
            Some([
                interrupt.name().to_owned(),
                interrupt.counters.core.to_string(),
                interrupt.count().to_string(),
                span(interrupt.time()),
                percent(interrupt.load()),
            ])
        })
    }
}
