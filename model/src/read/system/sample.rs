//! The stored sample of version 1 has every key, and each keeps its meaning.

use std::fmt::Debug;
use std::time::Duration;

use probeless_core::{Frame, Instructions, Overflow, Protocol};
use probeless_types::{Cost, Stuffing, WhenFull, ms, us};

use super::*;
use crate::spec::{
    BranchDef, ChainDef, ClockPattern, Communication, ControllerDef, DbcFacts, FaultDef,
    FaultEffect, LockProtocol, MessageDef, MessageRef, NodeRef, PricedCall, PricedWork,
    ReleaseRule, StepDef, StepRef, TaskDef, TaskRef, TriggerEvent,
};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../cli/tests/command/samples");
const ENGINE: NodeRef = NodeRef(0);
const BASE: NodeRef = NodeRef(1);
/// The message `torque`, which comes after the five that are taken from the DBC file.
const TORQUE: MessageRef = MessageRef(5);

/// The keys that later samples have.
const LATER_KEYS: &[&str] = &[
    "unmodelled",
    "tolerate",
    "resource",
    "steps",
    "reads",
    "communication",
    "max_age",
    "max_reaction",
];

fn path() -> PathBuf {
    Path::new(FOLDER).join("system-v1.toml")
}

fn model() -> Model {
    Model::load(path()).unwrap()
}

/// Compares two parts of a model. `Debug` shows every field, and the model has no other use for
/// `PartialEq`.
#[track_caller]
fn assert_same(read: impl Debug, expected: impl Debug) {
    assert_eq!(format!("{read:#?}"), format!("{expected:#?}"));
}

fn timed(pattern: ClockPattern, offset: Duration, jitter: Duration) -> ReleaseRule {
    let jitter = Cost::from(Duration::ZERO..=jitter);
    ReleaseRule::Timed {
        pattern,
        offset,
        jitter,
    }
}

fn exactly(pattern: ClockPattern) -> ReleaseRule {
    timed(pattern, Duration::ZERO, Duration::ZERO)
}

#[test]
fn it_has_every_key() -> Result<()> {
    let source = Source::load(&path())?;
    let document = Document::parse(&source, VERSION)?;
    let root = document.table(KEYS)?;
    let derived = Model::load(Path::new(FOLDER).join("derived-v1.toml"));
    assert_eq!(
        derived.unwrap().unmodelled,
        ["the fault \"pause of cpu\" is left out"]
    );
    let mut others = KEYS.iter().filter(|key| !LATER_KEYS.contains(key));
    assert!(others.all(|key| root.get(key).is_some()));
    for (kind, keys) in [
        ("node", node::KEYS),
        ("task", task::KEYS),
        ("chain", chain::KEYS),
        ("link", network::LINK_KEYS),
        ("fault", network::FAULT_KEYS),
        ("bus", bus::KEYS),
        ("controller", bus::CONTROLLER_KEYS),
        ("message", message::KEYS),
    ] {
        let all = tables(root, kind, keys, usize::MAX)?;
        for key in keys.iter().filter(|key| !LATER_KEYS.contains(key)) {
            assert!(all.iter().any(|t| t.get(key).is_some()), "{kind}: {key}");
        }
    }
    Ok(())
}

#[test]
fn tolerances_are_read() {
    let path = Path::new(FOLDER).join("tolerate-v1.toml");
    let model = Model::load(path).unwrap();
    let read = [
        model.tasks[0].tolerance,
        model.messages[0].tolerance,
        model.chains[0].tolerance,
    ];
    let read = read.map(|tolerance| tolerance.map(|own| (own.misses, own.of)));
    assert_eq!(read, [(1, 10), (2, 20), (3, 30)].map(Some));
}

#[test]
fn resources_steps_reads_and_their_limits_are_read() {
    let model = Model::load(Path::new(FOLDER).join("sharing-v1.toml")).unwrap();
    assert_same(
        Vec::from_iter(model.resources.iter().map(|it| (&it.name, it.protocol))),
        [
            ("table", LockProtocol::Inherit),
            ("flash", LockProtocol::Ceiling),
            ("console", LockProtocol::None),
        ],
    );
    let step = |cost: Cost, locks: &[usize], line| StepDef {
        line,
        cost,
        locks: locks.iter().copied().map(ResourceRef).collect(),
    };
    let [sense, control] = [0, 1].map(|index| &model.tasks[index]);
    let steps = [
        step(us(300).into(), &[], 0),
        step((us(100)..=us(200)).into(), &[0], 21),
    ];
    assert_same(&sense.steps, steps);
    assert_same(&control.steps, [step(ms(1).into(), &[1, 0], 28)]);
    assert_eq!(control.reads, [StepRef::Task(TaskRef(0))]);
    assert_eq!([sense.is_let(), control.is_let()], [false, true]);
    let chain = &model.chains[0];
    assert_eq!(
        [chain.max_age, chain.max_reaction],
        [ms(25), ms(40)].map(Some)
    );
}

#[test]
fn its_nodes_links_and_faults_are_read() -> Result<()> {
    let model = model();
    assert_same(
        (model.duration, &model.observed),
        (Some(ms(200)), Some("bench.trace")),
    );
    let chip = Platform::load(Path::new(FOLDER).join("chip.toml"))?;
    let nodes = (model.nodes.iter()).map(|n| (&n.name, n.cores, &n.platform, n.drift_ppm));
    assert_same(
        Vec::from_iter(nodes),
        [
            ("Engine", 2, chip, None),
            ("base", 1, Platform::ideal(), Some(-20.5)),
        ],
    );
    let link = (probeless_core::Link::datagram().latency(ms(1)..=ms(2)))
        .bandwidth(1_000_000)
        .buffer(4096)
        .send_cost(us(7))
        .receive_cost(us(9))
        .loss(0.1)
        .duplication(0.2)
        .reordering(0.3, ms(4));
    assert_eq!(model.link(ENGINE, BASE).unwrap().spec, link);
    let partition = FaultDef {
        effect: FaultEffect::Partition([vec![ENGINE], vec![BASE]]),
        after: (ms(20)..=ms(40)).into(),
        lasting: Some(ms(15).into()),
        chance: 0.75,
        recurring: Some(ms(50).into()),
    };
    let crash = FaultDef {
        effect: FaultEffect::Crash(BASE),
        after: ms(190).into(),
        lasting: None,
        chance: 1.0,
        recurring: None,
    };
    assert_same(model.faults, [partition, crash]);
    Ok(())
}

fn plain(
    name: &str,
    node: NodeRef,
    priority: u16,
    cost: Duration,
    release: ReleaseRule,
) -> TaskDef {
    TaskDef {
        name: name.into(),
        node,
        core: None,
        priority,
        preemptive: true,
        cost: cost.into(),
        steps: Vec::new(),
        reads: Vec::new(),
        communication: Communication::Implicit,
        work: PricedWork::default(),
        release,
        input_bytes: None,
        deadline: None,
        tolerance: None,
        max_pending: None,
        buffer: None,
        readers: Vec::new(),
        abort_on: Vec::new(),
        branches: Vec::new(),
    }
}

#[test]
fn its_tasks_are_read() {
    let call = |name: &str, count| {
        let name = name.into();
        vec![PricedCall { name, count }]
    };
    let periodic = timed(ClockPattern::Every(ms(10)), ms(1), us(500));
    let sample = TaskDef {
        core: Some(1),
        preemptive: false,
        cost: (ms(1)..=ms(2)).into(),
        work: PricedWork {
            operations: call("crc", 64),
            instructions: Some(Instructions::new(1000).reads(200).writes(100)),
            requests: call("dma", 32),
        },
        deadline: Some(ms(8)),
        branches: vec![BranchDef { probability: 0.25 }],
        ..plain("sample", ENGINE, 9, ms(0), periodic)
    };
    let events = vec![
        TriggerEvent::Branch(TaskRef(0), 0),
        TriggerEvent::Arrival(TORQUE),
    ];
    let log = TaskDef {
        input_bytes: Some(100),
        max_pending: Some((4, Overflow::DropOldest)),
        abort_on: vec![TriggerEvent::End(TaskRef(2))],
        ..plain("log", BASE, 2, ms(3), ReleaseRule::On(events))
    };
    let twice = exactly(ClockPattern::At(vec![ms(50), ms(150)]));
    let sporadic = exactly(ClockPattern::Apart((ms(5)..=ms(9)).into()));
    let fill = TaskDef {
        core: Some(0),
        readers: vec![TaskRef(4)],
        ..plain("fill", ENGINE, 5, ms(1), sporadic)
    };
    let filled = ReleaseRule::On(vec![TriggerEvent::End(TaskRef(3))]);
    let drain = TaskDef {
        core: Some(0),
        buffer: Some(2),
        ..plain("drain", ENGINE, 4, ms(2), filled)
    };
    let flush = plain("flush", BASE, 7, ms(0), twice);
    assert_same(model().tasks, [sample, log, flush, fill, drain]);
}

#[test]
fn its_bus_messages_and_chain_are_read() {
    let model = model();
    let protocol = Protocol::can_fd(500_000, 2_000_000).stuffing(Stuffing::Random);
    assert_eq!(model.buses[0].protocol, protocol.errors(0.01));
    let controller = ControllerDef {
        node: ENGINE,
        transmit_buffers: Some((3, WhenFull::Wait)),
        is_fifo: true,
        receive_queue: Some(8),
    };
    assert_same(&model.buses[0].controllers, [controller]);

    let message = |name: &str, frame, release, node, deadline| MessageDef {
        name: name.into(),
        bus: BusRef(0),
        frame,
        release,
        node,
        deadline,
        tolerance: None,
        dbc: None,
    };
    let (queue_action, assumed) = (
        Frame::standard(512, 1),
        exactly(ClockPattern::Every(ms(50))),
    );
    let queue_action = MessageDef {
        dbc: Some(DbcFacts {
            cycle: None,
            has_rate: true,
            senders: Vec::new(),
        }),
        ..message(
            "body.Door",
            queue_action.classic(),
            assumed,
            None,
            Some(ms(50)),
        )
    };
    assert_same(&model.messages[2], queue_action);
    let slow = Frame::standard(0x120, 12).without_rate_switch();
    let sent = ReleaseRule::On(vec![TriggerEvent::End(TaskRef(0))]);
    let classic = Frame::extended(0x12345, 2).classic();
    let periodic = timed(ClockPattern::Every(ms(20)), ms(2), ms(1));
    let [once, apart] = [
        ClockPattern::At(vec![ms(3)]),
        ClockPattern::Apart(ms(30).into()),
    ]
    .map(exactly);
    let own = [
        message("torque", slow, sent, None, Some(ms(5))),
        message("status", classic, periodic, Some(BASE), Some(ms(20))),
        message("wake", Frame::standard(1, 0), once, None, None),
        message("chatter", Frame::standard(2, 1), apart, None, None),
    ];
    assert_same(&model.messages[TORQUE.0..], own);

    let [sample, log] = [0, 1].map(TaskRef).map(StepRef::Task);
    let chain = ChainDef {
        name: "torque-to-log".into(),
        path: vec![sample, StepRef::Message(TORQUE), log],
        deadline: Some(ms(20)),
        max_age: None,
        max_reaction: None,
        tolerance: None,
    };
    assert_same(model.chains, [chain]);
}
