//! An intercom sends audio frames over UDP from a door to a desk, which plays them from a jitter buffer.
//!
//! The buffer's depth is a trade. A shallow one loses the frames that the link delays, and a deep
//! one makes the speech late. One chain, from the microphone to the speaker, measures both.
//!
//! ```text
//! cargo run --example intercom                  # on loopback
//! cargo run --example intercom --features sim   # over a lossy link, at three depths
//! ```

use std::collections::BTreeMap;
use std::error::Error;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use probeless::chain::Pass;
use probeless::socket::UdpSocket;
use probeless::{Actor, Addr, Context, Link, Outlet, Runtime, System, Time, ms, us};

/// A frame is 10 ms of sound: 80 samples of one byte, at 8 kHz.
const FRAME: Duration = ms(10);
type Samples = [u8; 80];
pub(crate) const FRAMES: u32 = 200;
/// Long enough for the last frame to be played.
pub(crate) const RUN: Duration = ms(2200);

pub(crate) const CHAIN: &str = "mouth to ear";
pub(crate) const LIMIT: Duration = ms(60);
/// The link's latency varies by 20 ms, so this depth has room for any frame that follows the first to arrive.
pub(crate) const DEPTH: Duration = ms(25);

/// The door's host, and the address at which the desk listens.
#[derive(Clone, Copy)]
pub(crate) struct Addresses {
    door: IpAddr,
    desk: SocketAddr,
}

pub(crate) const SIMULATED: Addresses = Addresses {
    door: IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1)),
    desk: SocketAddr::new(IpAddr::V4(Ipv4Addr::new(10, 0, 0, 2)), 5004),
};

/// Both ends on loopback, with a port that is free.
pub(crate) fn loopback() -> io::Result<Addresses> {
    let desk = std::net::UdpSocket::bind("127.0.0.1:0")?.local_addr()?;
    let door = desk.ip();
    Ok(Addresses { door, desk })
}

/// A datagram is the frame's number, and then its samples.
struct Frame {
    number: u32,
    samples: Samples,
}

impl Frame {
    fn encode(&self) -> Vec<u8> {
        [&self.number.to_be_bytes()[..], &self.samples].concat()
    }

    fn decode(datagram: &[u8]) -> Option<Frame> {
        let (number, samples) = datagram.split_first_chunk()?;
        let (number, samples) = (u32::from_be_bytes(*number), samples.try_into().ok()?);
        (number < FRAMES).then_some(Frame { number, samples })
    }
}

/// The sound of a frame: a sawtooth, whose pitch changes from one frame to the next.
pub(crate) fn speech(number: u32) -> Samples {
    std::array::from_fn(|sample| (sample as u32 * (number + 1)) as u8)
}

async fn microphone(cx: Context, Addresses { door, desk }: Addresses) -> io::Result<()> {
    let socket = UdpSocket::bind(&cx, (door, 0)).await?;
    let mut ticks = cx.interval(FRAME).starting_at(Time::ZERO + FRAME);
    for number in 0..FRAMES {
        ticks.tick().await;
        cx.work(us(100)..=us(300)); // A codec would take about this long.
        let samples = speech(number);
        socket
            .send_to(&Frame { number, samples }.encode(), desk)
            .await?;
    }
    Ok(())
}

async fn receiver(cx: Context, desk: SocketAddr, buffer: Addr<ToBuffer>) -> io::Result<()> {
    let socket = UdpSocket::bind(&cx, desk).await?;
    let mut datagram = [0; 1500];
    loop {
        let count = socket.recv(&mut datagram).await?;
        if let Some(frame) = Frame::decode(&datagram[..count]) {
            cx.send(buffer, ToBuffer::Arrived(frame));
        }
    }
}

enum ToBuffer {
    Arrived(Frame),
    /// The frame with this number is due to be played at this time.
    Due(u32, Time),
}

/// Plays the first frame `depth` after it arrives, and the others at their intervals from that.
struct JitterBuffer {
    own: Addr<ToBuffer>,
    speaker: Addr<Option<Samples>>,
    depth: Duration,
    /// The number of the next frame to play, once any has arrived.
    next: Option<u32>,
    /// The runtime cannot see into this, so each frame has its chain's pass beside it.
    waiting: BTreeMap<u32, (Samples, Pass)>,
}

impl Actor<ToBuffer> for JitterBuffer {
    fn handle(&mut self, message: ToBuffer, cx: &Context) {
        match message {
            ToBuffer::Arrived(Frame { number, samples }) => {
                let next = *self.next.get_or_insert_with(|| {
                    let due = cx.now() + self.depth;
                    cx.send_at(due, self.own, ToBuffer::Due(number, due));
                    number
                });
                if number < next {
                    // Without this the frame would count as filtered out, which is no miss.
                    return cx.lose();
                }
                self.waiting.insert(number, (samples, cx.hold()));
            }
            ToBuffer::Due(FRAMES, _) => {}
            ToBuffer::Due(number, due) => {
                let (next, due) = (number + 1, due + FRAME);
                self.next = Some(next);
                cx.send_at(due, self.own, ToBuffer::Due(next, due));
                let samples = self.waiting.remove(&number).map(|(samples, pass)| {
                    cx.resume(pass);
                    samples
                });
                cx.send(self.speaker, samples);
            }
        }
    }
}

/// The system, and what its speaker plays in each interval: a frame, or silence.
pub(crate) fn app(addresses: Addresses, depth: Duration) -> (System, Outlet<Option<Samples>>) {
    let mut system = System::new();
    let (door, desk) = (system.node("door"), system.node("desk"));
    let link = Link::datagram().latency(ms(5)..=ms(25)).loss(0.01);
    system.link(door, desk, link);
    system.address(door, SIMULATED.door);
    system.address(desk, SIMULATED.desk.ip());

    let (capture, playback) = (
        system.activator("capture", 2),
        system.activator("playback", 2),
    );
    let network = system.activator("network", 1);
    system.deploy(capture, door);
    system.deploy(playback, desk);
    system.deploy(network, desk);

    let (sound, played) = system.outlet("sound", FRAMES as usize);
    let speaker = system.actor(playback, "speaker", |_| {
        move |samples, cx: &Context| {
            cx.work(us(100));
            _ = sound.try_send(samples);
        }
    });
    let buffer = system.actor(playback, "jitter buffer", move |own| JitterBuffer {
        own,
        speaker,
        depth,
        next: None,
        waiting: BTreeMap::new(),
    });
    system.task(network, "receiver", async move |cx| {
        (receiver(cx, addresses.desk, buffer).await).expect("the desk's socket failed")
    });
    system.task(capture, "microphone", async move |cx| {
        (microphone(cx, addresses).await).expect("the door's socket failed")
    });

    system.chain(CHAIN, ["microphone", "jitter buffer", "speaker"]);
    system.deadline(CHAIN, LIMIT);
    system.tolerate(CHAIN, 10, 100);
    (system, played)
}

fn main() -> Result<(), Box<dyn Error>> {
    let is_simulated = cfg!(feature = "sim");
    let addresses = if is_simulated { SIMULATED } else { loopback()? };
    let (system, mut played) = app(addresses, DEPTH);
    println!("{}\n", Runtime::new().run_for(system, RUN)?);
    let heard = std::iter::from_fn(|| played.try_recv()).flatten().count();
    println!("The desk played {heard} of {FRAMES} frames.");
    // Only a simulation has the link, and chains that follow the datagrams.
    for depth in [ms(2), DEPTH, ms(60)].into_iter().filter(|_| is_simulated) {
        let (system, _played) = app(addresses, depth);
        let report = Runtime::new().run_for(system, RUN)?;
        let (worst, lost) = (report.response(CHAIN).max(), report.counts(CHAIN).lost());
        println!(
            "At a depth of {depth:?}, mouth to ear takes up to {worst:.1?}, and {lost} frames are lost."
        );
    }
    Ok(())
}
