//! The kinds of node that the reference system is made of. Each callback is an actor.

use std::hint::black_box;
use std::time::Duration;

use probeless::sync::{Topic, Watch};
use probeless::{Activator, Context, Overflow, Releases, StableMap, System, Time, us};

/// The time that counting the primes took on the Raspberry Pi 4.
pub(crate) const PROCESSING: Duration = us(5860);

/// A message of 4 kB.
#[derive(Clone)]
pub(crate) struct Sample {
    /// When the newest sensor reading behind it was taken.
    pub(crate) stamp: Time,
    data: Box<[u32; 1024]>,
}

impl Sample {
    fn new(stamp: Time) -> Sample {
        let data = Box::new([0; 1024]);
        Sample { stamp, data }
    }

    /// Does the work of a processing callback, which counts the primes up to 4,096.
    fn processed(mut self, cx: &Context) -> Sample {
        cx.charge(PROCESSING);
        self.data[0] = count_primes(black_box(4096));
        black_box(self)
    }
}

/// Counts by trial division, which is slow on purpose.
pub(crate) fn count_primes(limit: u32) -> u32 {
    let is_prime = |&number: &u32| {
        let mut divisor = 2;
        while number % divisor != 0 {
            divisor += 1;
        }
        divisor == number
    };
    (2..=limit).filter(is_prime).count() as u32
}

/// A system of nodes that know each other's topics by name.
#[derive(Default)]
pub(crate) struct NodeGraph {
    pub(crate) system: System,
    topics: StableMap<&'static str, Topic<Sample>>,
    /// The names of the actors that subscribe.
    pub(crate) subscriptions: Vec<String>,
}

impl NodeGraph {
    fn topic(&mut self, name: &'static str) -> Topic<Sample> {
        *(self.topics.entry(name)).or_insert_with(|| self.system.topic(name))
    }

    /// Adds a subscription that keeps only the latest sample.
    fn on_sample(
        &mut self,
        on: Activator,
        name: String,
        input: &'static str,
        callback: impl FnMut(Sample, &Context) + Send + 'static,
    ) {
        let (input, actor) = (
            self.topic(input),
            self.system.actor(on, &name, |_| callback),
        );
        self.system.subscribe(input, actor);
        self.system.mailbox(actor, 1, Overflow::DropOldest);
        self.subscriptions.push(name);
    }

    fn on_timer(
        &mut self,
        on: Activator,
        name: &str,
        timer: Releases,
        callback: impl Fn(&Context) + Send + 'static,
    ) {
        let actor = (self.system).actor(on, name, |_| move |_: Time, cx: &Context| callback(cx));
        // A timer that is late fires once, however many periods it has missed.
        self.system.mailbox(actor, 1, Overflow::DropOldest);
        self.system.release(actor, timer);
    }

    pub(crate) fn sensor(&mut self, on: Activator, name: &'static str, timer: Releases) {
        let output = self.topic(name);
        self.on_timer(on, name, timer, move |cx| {
            cx.publish(output, Sample::new(cx.now()))
        });
    }

    /// Adds a callback that processes each sample. `probe` is shown each as the callback starts.
    pub(crate) fn probed_transform(
        &mut self,
        on: Activator,
        (name, input): (&'static str, &'static str),
        probe: impl Fn(&Sample, &Context) + Send + 'static,
    ) {
        let output = self.topic(name);
        self.on_sample(on, name.to_owned(), input, move |sample, cx| {
            probe(&sample, cx);
            cx.publish(output, sample.processed(cx));
        });
    }

    pub(crate) fn transform(&mut self, on: Activator, name: &'static str, input: &'static str) {
        self.probed_transform(on, (name, input), |_, _| ());
    }

    /// Adds a node that processes once it has a new sample of both inputs.
    pub(crate) fn fusion(&mut self, on: Activator, name: &'static str, inputs: [&'static str; 2]) {
        let (output, cache) = (self.topic(name), self.system.watch(name, [None; 2]));
        for (side, input) in inputs.into_iter().enumerate() {
            let cache: Watch<[Option<Time>; 2]> = cache.clone();
            self.on_sample(on, format!("{name} < {input}"), input, move |sample, cx| {
                // Both callbacks are on one activator, so nothing comes between `get` and `set`.
                let mut stamps = cache.get();
                stamps[side] = Some(sample.stamp);
                if let [Some(one), Some(other)] = stamps {
                    cx.publish(output, Sample::new(one.max(other)).processed(cx));
                    stamps = [None; 2];
                }
                cache.set(stamps);
            });
        }
    }

    /// Adds a node that processes the latest sample of each input, whenever its timer fires.
    pub(crate) fn cyclic(
        &mut self,
        on: Activator,
        name: &'static str,
        timer: Releases,
        inputs: &[&'static str],
    ) {
        let caches = Vec::from_iter(inputs.iter().map(|&input| {
            let name = format!("{name} < {input}");
            let cache = self.system.watch(&name, Time::ZERO);
            let own = cache.clone();
            self.on_sample(on, name, input, move |sample, _| own.set(sample.stamp));
            cache
        }));
        let output = self.topic(name);
        self.on_timer(on, name, timer, move |cx| {
            let newest = caches.iter().map(Watch::get).max().unwrap_or_default();
            cx.publish(output, Sample::new(newest).processed(cx));
        });
    }

    /// Adds a node that only receives.
    pub(crate) fn command(&mut self, on: Activator, name: &str, input: &'static str) {
        self.on_sample(on, name.to_owned(), input, |sample, _| {
            drop(black_box(sample))
        });
    }
}
