//! The Autoware reference system: 24 nodes that pass samples from lidars and maps to a vehicle.
//!
//! The graph, the periods and the threads are those of the ROS 2 Real-Time Working Group's
//! `ros-realtime/reference-system`, with its *prioritized* executor. Its figures of merit are the
//! hot path, the samples that are dropped, and the jitter of the planner.
//!
//! ```text
//! cargo run --release --example autoware
//! cargo run --example autoware --features sim
//! ```

pub(crate) mod nodes;

use std::num::NonZero;
use std::thread::available_parallelism;
use std::time::Duration;

use probeless::sync::Watch;
use probeless::{Activator, Releases, Report, Runtime, SIMULATED, System, ms};

use nodes::NodeGraph;

/// The Raspberry Pi 4 has four cores.
pub(crate) const CORES: usize = 4;

/// The figures of merit that are not in the report by themselves.
pub(crate) struct Probes {
    /// Each time from the later lidar's stamp to the start of ObjectCollisionEstimator.
    pub(crate) hot_path: Watch<Vec<Duration>>,
    pub(crate) subscriptions: Vec<String>,
}

/// The five threads. They are pinned if the machine has the cores.
fn threads(system: &mut System, cores: usize) -> [Activator; 5] {
    let threads = [
        ("planner", 3),
        ("front", 2),
        ("rear", 2),
        ("fusion", 2),
        ("other", 1),
    ]
    .map(|(name, priority)| system.activator(name, priority));
    if cores >= CORES {
        (0..CORES).for_each(|core| system.pin(threads[core], core));
    }
    system.cores(cores);
    threads
}

/// The reference system. All timers start together, but for an offset of EuclideanClusterSettings.
#[rustfmt::skip] // One line for each node.
pub(crate) fn app(cores: usize, settings_offset: Duration) -> (System, Probes) {
    let mut graph = NodeGraph::default();
    let [planner, front, rear, fusion, other] = threads(&mut graph.system, cores);
    let every = |period| Releases::every(ms(period));
    let hot_path = graph.system.watch("hot path", Vec::new());
    let latencies = hot_path.clone();

    graph.sensor(front, "FrontLidarDriver", every(100));
    graph.sensor(rear, "RearLidarDriver", every(100));
    graph.transform(front, "PointsTransformerFront", "FrontLidarDriver");
    graph.transform(rear, "PointsTransformerRear", "RearLidarDriver");
    graph.fusion(fusion, "PointCloudFusion", ["PointsTransformerFront", "PointsTransformerRear"]);
    graph.transform(fusion, "RayGroundFilter", "PointCloudFusion");
    // One node with two callbacks, each named for the topic that it publishes.
    graph.transform(fusion, "EuclideanClusterDetector", "RayGroundFilter");
    graph.transform(fusion, "EuclideanIntersection", "EuclideanClusterSettings");
    graph.probed_transform(fusion, ("ObjectCollisionEstimator", "EuclideanClusterDetector"), move |sample, cx| {
        let latency = cx.now() - sample.stamp;
        latencies.update(move |all| all.push(latency));
    });

    graph.sensor(other, "PointCloudMap", every(120));
    graph.sensor(other, "Visualizer", every(60));
    graph.sensor(other, "Lanelet2Map", every(100));
    graph.sensor(other, "EuclideanClusterSettings", every(25).offset(settings_offset));
    graph.transform(other, "VoxelGridDownsampler", "PointCloudFusion");
    graph.transform(other, "PointCloudMapLoader", "PointCloudMap");
    graph.fusion(other, "NDTLocalizer", ["VoxelGridDownsampler", "PointCloudMapLoader"]);
    graph.fusion(other, "Lanelet2GlobalPlanner", ["Visualizer", "NDTLocalizer"]);
    graph.fusion(other, "Lanelet2MapLoader", ["Lanelet2Map", "Lanelet2GlobalPlanner"]);
    graph.transform(other, "ParkingPlanner", "Lanelet2MapLoader");
    graph.transform(other, "LanePlanner", "Lanelet2MapLoader");
    graph.transform(other, "MPCController", "BehaviorPlanner");
    graph.fusion(other, "VehicleInterface", ["MPCController", "BehaviorPlanner"]);
    graph.command(other, "VehicleDBWSystem", "VehicleInterface");
    graph.command(other, "IntersectionOutput", "EuclideanIntersection");

    graph.cyclic(planner, "BehaviorPlanner", every(100), &[
        "ObjectCollisionEstimator", "NDTLocalizer", "Lanelet2GlobalPlanner",
        "Lanelet2MapLoader", "ParkingPlanner", "LanePlanner",
    ]);

    let subscriptions = graph.subscriptions;
    (graph.system, Probes { hot_path, subscriptions })
}

impl Probes {
    /// How many samples a newer one displaced before their callback ran.
    pub(crate) fn drops(&self, report: &Report) -> u64 {
        self.subscriptions.iter().map(|it| report.dropped(it)).sum()
    }
}

fn main() -> probeless::Result<()> {
    let cores = match SIMULATED {
        true => CORES,
        false => available_parallelism().map_or(1, NonZero::get).min(CORES),
    };
    let (system, probes) = app(cores, Duration::ZERO);
    // Three times the 600 ms after which the periods repeat.
    let report = Runtime::new().run_for(system, ms(1800))?;
    println!("{report}\n");

    let hot_path = probes.hot_path.get();
    match hot_path.iter().min().zip(hot_path.iter().max()) {
        Some((min, max)) => {
            let mean = hot_path.iter().sum::<Duration>() / hot_path.len() as u32;
            let count = hot_path.len();
            println!("hot path: min {min:.2?}, mean {mean:.2?}, max {max:.2?}, of {count} samples");
        }
        None => println!("hot path: no sample got through"),
    }
    println!("  ROS 2 on a Raspberry Pi 4: min 23.03ms, mean 23.81ms, max 34.55ms");
    println!("drops: {} samples", probes.drops(&report));
    println!(
        "planner jitter: {:.2?}",
        report.period("BehaviorPlanner").jitter()
    );
    Ok(())
}
