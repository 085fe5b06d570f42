//! A random system file in the making. Its times are short, so that one nanosecond tells.

use std::fmt::Display;

use indexmap::IndexMap;
use probeless_types::stream::{RandomStream, RandomStreamKey};

/// The keys of a table, each with its value in TOML.
#[derive(Clone, Default)]
pub(super) struct TomlKeys(IndexMap<&'static str, String>);

impl TomlKeys {
    pub(super) fn with(mut self, key: &'static str, value: impl Display) -> TomlKeys {
        self.set(key, value);
        self
    }

    pub(super) fn set(&mut self, key: &'static str, value: impl Display) {
        self.0.insert(key, value.to_string());
    }

    /// Adds to a list.
    pub(super) fn push(&mut self, key: &'static str, item: impl Display) {
        let list = self.0.entry(key).or_insert_with(|| "[]".into());
        list.insert_str(list.len() - 1, &format!("{item}, "));
    }

    /// Adds to a list of names, unless that has it.
    pub(super) fn name(&mut self, key: &'static str, name: &str) {
        if self
            .0
            .get(key)
            .is_none_or(|list| !list.contains(&quoted(name)))
        {
            self.push(key, quoted(name));
        }
    }

    pub(super) fn remove(&mut self, key: &str) {
        self.0.shift_remove(key);
    }

    pub(super) fn get(&self, key: &str) -> Option<&String> {
        self.0.get(key)
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    fn lines(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(key, value)| format!("{key} = {value}"))
    }

    pub(super) fn inline(&self) -> String {
        format!("{{ {} }}", Vec::from_iter(self.lines()).join(", "))
    }

    fn text(&self) -> String {
        self.lines().map(|line| line + "\n").collect()
    }
}

/// The node `n0`, `n1` and so on.
#[derive(Clone, Default)]
pub(super) struct RandomNode {
    pub(super) cores: u64,
    pub(super) keys: TomlKeys,
    pub(super) platform: TomlKeys,
}

/// The task `t0`, `t1` and so on. It is released only by those before it.
pub(super) struct RandomTask {
    pub(super) node: usize,
    /// About how many nanoseconds apart its jobs are.
    pub(super) period: u64,
    /// The names on a way from a clock to it, with its own.
    pub(super) path: Vec<String>,
    pub(super) keys: TomlKeys,
}

pub(super) struct RandomSystem {
    dice: RandomStream,
    /// Most times are multiples of it, so that a coarse one makes things coincide.
    grain: u64,
    pub(super) nodes: Vec<RandomNode>,
    pub(super) tasks: Vec<RandomTask>,
    /// All other tables, each with the name of its list.
    pub(super) tables: Vec<(&'static str, TomlKeys)>,
    /// The steps that wait until all others have been taken.
    pub(super) last_steps: Vec<fn(&mut RandomSystem)>,
}

pub(super) fn ns(nanos: u64) -> String {
    format!("'{nanos}ns'")
}

pub(super) fn quoted(text: impl Display) -> String {
    format!("'{text}'")
}

impl RandomSystem {
    pub(super) fn new(seed: u64) -> RandomSystem {
        let mut dice = RandomStream::new(RandomStreamKey::root(seed).named("draft"));
        RandomSystem {
            grain: [1, 1, 10, 50][dice.up_to(3) as usize],
            dice,
            nodes: Vec::new(),
            tasks: Vec::new(),
            tables: Vec::new(),
            last_steps: Vec::new(),
        }
    }

    /// Both ends are included.
    pub(super) fn between(&mut self, least: u64, most: u64) -> u64 {
        least + self.dice.up_to(most - least)
    }

    pub(super) fn below(&mut self, count: usize) -> usize {
        self.between(0, count as u64 - 1) as usize
    }

    pub(super) fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub(super) fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    /// Nanoseconds, on the grain if there is room for that.
    pub(super) fn time(&mut self, least: u64, most: u64) -> u64 {
        let time = self.between(least, most);
        (time - time % self.grain).max(least)
    }

    pub(super) fn period(&mut self) -> u64 {
        match self.one_in(2) {
            true => self.pick(&[300, 600, 1200, 2400]),
            false => self.time(300, 2400),
        }
    }

    /// A cost of any bounded shape.
    pub(super) fn cost(&mut self, least: u64, most: u64) -> String {
        let min = match self.one_in(4) {
            true => least,
            false => self.time(least, most),
        };
        let (low, high) = (ns(min), ns(most));
        match self.below(8) {
            0..4 => high,
            4 => format!("{{ distribution = 'empirical', values = [{low}, {high}] }}"),
            5 => format!(
                "{{ distribution = 'exponential', mean = {}, min = {low}, max = {high} }}",
                ns(most + 1)
            ),
            _ => format!("{{ min = {low}, max = {high} }}"),
        }
    }

    /// A cost that never comes to more than `most`, and may come to much less.
    pub(super) fn cost_below(&mut self, most: u64) -> String {
        let most = self.between(0, most);
        self.cost(0, most)
    }

    /// Whether the task or message `source`, or a branch of it, releases `task`.
    pub(super) fn is_on(&self, task: usize, source: &str) -> bool {
        let events = self.tasks[task].keys.get("on");
        events.is_some_and(|on| on.contains(&quoted(source)) || on.contains(&format!("'{source}.")))
    }

    /// Whether `name` is a chain that a pass can leave by a branch.
    pub(super) fn can_leave_chain(&self, name: &str) -> bool {
        let chain = (self.tables.iter())
            .find(|(list, keys)| *list == "chain" && keys.0["name"] == quoted(name));
        let Some((_, chain)) = chain else {
            return false;
        };
        let path: Vec<String> = serde_json::from_str(&chain.0["path"]).unwrap();
        path.array_windows().any(|[from, to]| {
            // A message follows every end of its sender.
            let task = self
                .tasks
                .iter()
                .find(|task| task.keys.0["name"] == quoted(to));
            task.is_some_and(|task| {
                let on = task.keys.get("on");
                on.is_some_and(|on| {
                    on.contains(&format!("'{from}.")) && !on.contains(&quoted(from))
                })
            })
        })
    }

    /// The system file, and then the platform files that it names.
    pub(super) fn files(&self) -> Vec<(String, String)> {
        let (mut system, mut files) = ("duration = '10us'\n".to_owned(), Vec::new());
        let mut add =
            |list: &str, keys: &TomlKeys| system += &format!("\n[[{list}]]\n{}", keys.text());
        for (number, node) in self.nodes.iter().enumerate() {
            let file = format!("n{number}.toml");
            add("node", &node.keys.clone().with("platform", quoted(&file)));
            files.push((file, node.platform.clone().with("cores", node.cores).text()));
        }
        self.tasks.iter().for_each(|task| add("task", &task.keys));
        self.tables.iter().for_each(|(list, keys)| add(list, keys));
        files.insert(0, ("system.toml".into(), system));
        files
    }
}
