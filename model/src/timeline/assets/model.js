// The trace, unpacked and indexed. A "response" is an action, a job, a pass through a chain or a
// message on a link, and is known by its place in the order of their ends.

const data = JSON.parse(byId("data").textContent);
byId("data").remove();

const { styles, lanes, series } = data;
const runEnd = Math.max(data.end, 1);
// From ABORTED to FILTERED, an input was given up.
const [FINISHED, ABORTED, FILTERED, STEP] = [0, 2, 10, 12];
const FATES = [
  "finished",
  "unfinished when the run ended",
  "aborted",
  "dropped by its mailbox",
  "lost on the link",
  "dropped by a full buffer",
  "cut off by a fault",
  "lost, since its receiver had ended",
  "given up by the program",
  "displaced by a newer input",
  "filtered out",
  "stuck: the run had nothing left to do",
  "one step of a longer job",
];

const responses = unpackResponses(data.responses);
const responseTime = (i) => responses.end[i] - responses.since[i];
const seriesOf = (i) => series[responses.series[i]];
const isGivenUp = (i) => responses.fate[i] >= ABORTED && responses.fate[i] <= FILTERED;
/** Whether it came to its own end, as a job or as a step of one. */
const hasEnded = (i) => responses.fate[i] === FINISHED || responses.fate[i] === STEP;
/** When a miss became one: at its deadline, or at a loss before that. */
const missTime = (i) => Math.min(dueTime(i), responses.end[i]);

lanes.forEach(indexLane);
const misses = indexMisses(data.responses.missed);
const messages = indexMessages();

function unpackResponses(packed) {
  const end = runningSums(packed.end);
  const start = end.map((time, i) => time - packed.run[i]);
  const since = start.map((time, i) => time - packed.wait[i]);
  for (const owner of [...lanes, ...series]) owner.members = [];
  for (let i = 0; i < end.length; i++) {
    lanes[packed.lane[i]].members.push(i);
    series[packed.series[i]].members.push(i);
  }
  return {
    ...packed,
    end,
    start,
    since,
    cause: Int32Array.from(packed.cause, (back, i) => (back === 0 ? -1 : i - back)),
    missed: new Set(packed.missed),
    routes: new Map(packed.routes),
  };
}

/** When its deadline passes, or null. */
function dueTime(i) {
  const deadline = seriesOf(i).figures.deadline_ns;
  if (responses.fate[i] === STEP) return null;
  return deadline === null ? null : responses.since[i] - responses.jitter[i] + deadline;
}

/** Lets `members`, which are in the order of their ends, be searched for those in a window. */
function intervals(members, from, to) {
  const ends = Float64Array.from(members, to);
  const earliest = Float64Array.from(members, from);
  for (let i = earliest.length - 2; i >= 0; i--)
    earliest[i] = Math.min(earliest[i], earliest[i + 1]);
  // The places between which all that touch the window lie.
  const within = (start, end) => [
    firstWhere(ends.length, (place) => ends[place] >= start),
    firstOver(earliest, end),
  ];
  return { members, ends, earliest, within };
}

function indexLane(lane) {
  lane.responses = intervals(
    lane.members,
    (i) => responses.since[i],
    (i) => responses.end[i],
  );
  const owners = new Set(lane.members.map((i) => responses.series[i]));
  lane.series = owners.size === 1 ? [...owners][0] : null;
  if (lane.kind === "level") {
    lane.at = runningSums(lane.at);
    lane.peak = lane.value.reduce((a, b) => Math.max(a, b));
  } else if (lane.kind === "passes") {
    stackPasses(lane);
  } else {
    lane.from = runningSums(lane.from);
    lane.to = lane.from.map((from, i) => from + lane.length[i]);
    const sums = (solid) =>
      runningSums(lane.length.map((n, i) => (styles[lane.style[i]].solid === solid ? n : 0)));
    lane.sums = { solid: sums(true), thin: sums(false) };
  }
}

/** Puts passes that overlap on different tiers, as far as the lane has room. */
function stackPasses(lane) {
  const MOST = 4;
  const taken = [];
  lane.tier = lane.members.map((i, place) => {
    let tier = taken.findIndex((until) => until <= responses.since[i]);
    if (tier < 0) tier = taken.length < MOST ? taken.length : place % MOST;
    taken[tier] = responses.end[i];
    return tier;
  });
  lane.tiers = Math.max(taken.length, 1);
}

/** How long a lane has had solid spans, or thin ones, by `time`. */
function heldUntil(lane, solid, time) {
  const last = firstOver(lane.from, time) - 1;
  if (last < 0) return 0;
  const ahead = styles[lane.style[last]].solid === solid ? Math.max(0, lane.to[last] - time) : 0;
  return lane.sums[solid ? "solid" : "thin"][last] - ahead;
}

/** The responses that missed their deadlines, in the order of those, for all and by lane. */
function indexMisses(missed) {
  const sorted = missed.toSorted((a, b) => missTime(a) - missTime(b));
  for (const lane of lanes) lane.misses = [];
  for (const i of sorted) lanes[responses.lane[i]].misses.push(i);
  return sorted;
}

/** From a cause's end to its effect's start. A task's own timers would only be clutter. */
function indexMessages() {
  const { cause, start, end } = responses;
  const isMessage = (i) => cause[i] >= 0 && responses.series[cause[i]] !== responses.series[i];
  const members = Array.from(cause.keys())
    .filter(isMessage)
    .sort((a, b) => start[a] - start[b]);
  return intervals(
    members,
    (i) => end[cause[i]],
    (i) => start[i],
  );
}

/** The one of `members` with the greatest score, or null. */
function greatest(members, score) {
  let [best, most] = [null, -Infinity];
  for (const i of members) {
    if (score(i) > most) [best, most] = [i, score(i)];
  }
  return best;
}

/** The worst miss, or else the response that took the largest share of its deadline, or else the longest. */
function worstCase() {
  const all = Array.from(responses.end.keys()).filter(
    (i) => !isGivenUp(i) && responses.fate[i] !== STEP && seriesOf(i).kind !== "link",
  );
  const share = (i) =>
    (responses.end[i] - dueTime(i)) / Math.max(1, seriesOf(i).figures.deadline_ns);
  return (
    greatest(misses, share) ??
    greatest(
      all.filter((i) => dueTime(i) !== null),
      share,
    ) ?? greatest(all, responseTime)
  );
}

/** A response's parts in order: actions on lanes, and the waits of a chain between them. */
function partsOf(i) {
  const own = [responses.lane[i], responses.wait[i], responses.run[i]];
  let end = responses.since[i];
  return (responses.routes.get(i) ?? [own]).map(([owner, wait, run]) => {
    const [from, start] = [end, end + wait];
    end = start + (run ?? 0);
    return { [run === undefined ? "style" : "lane"]: owner, from, start, end };
  });
}

/** Why a response took as long as it did, longest cause first. The spans say who is to blame. */
function breakdown(i) {
  const causes = new Map();
  const add = (style, when, time) => {
    if (time <= 0) return;
    const { text, state } = style[when];
    if (!causes.has(text)) causes.set(text, { text, state, series: style.series, time: 0 });
    causes.get(text).time += time;
  };
  for (const { lane: place, style: wait, from, start, end } of partsOf(i)) {
    if (place === undefined) {
      add(styles[wait], "after", end - from);
      continue;
    }
    const lane = lanes[place];
    for (let s = firstOver(lane.to, from); s < lane.to.length && lane.from[s] < end; s++) {
      const style = styles[lane.style[s]];
      add(style, "before", Math.min(lane.to[s], start) - Math.max(lane.from[s], from));
      add(style, "after", Math.min(lane.to[s], end) - Math.max(lane.from[s], start));
    }
  }
  return [...causes.values()].sort((a, b) => b.time - a.time);
}
