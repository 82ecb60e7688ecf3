// A day on a floor plan. Everything shown is a function of the time, in minutes since 1970, so
// playing and dragging the slider are the same thing.

const WALK_MIN = 6;
const BED = { width: 76, height: 36 };
const CORRIDOR = 44;
const HEADING = 54;
const GAP = 6;
const NARROWEST_ROOM = 112;
const MOST_PER_ROW = 8;
const PHASES = ["Prep", "Surgery", "Waking", "Clean-up"];

function add(parent, className, text = "") {
  const node = parent.appendChild(document.createElement("div"));
  node.className = className;
  node.textContent = text;
  return node;
}

function box(parent, className, x, y, width, height) {
  const node = add(parent, className);
  node.style.cssText = `left: ${x}px; top: ${y}px; width: ${width}px; height: ${height}px`;
  return node;
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const within = (period, time) => period !== null && period[0] <= time && time < period[1];

// Gives each stay the first bed that is free, and returns how many beds that takes.
function assignBeds(stays) {
  const freeFrom = [];
  for (const stay of stays.sort((a, b) => a.period[0] - b.period[0])) {
    const free = freeFrom.findIndex((time) => time <= stay.period[0]);
    stay.bed = free < 0 ? freeFrom.length : free;
    freeFrom[stay.bed] = stay.period[1];
  }
  return freeFrom.length;
}

function patientsOf(day) {
  return day.cases.map((one) => {
    const entered = one.times ? one.times[0] : Infinity;
    const came = Math.min(one.arrived ?? Infinity, one.holding?.[0] ?? Infinity);
    return {
      ...one,
      before: came < entered ? { period: [came, entered] } : null,
      after: one.recovery && { period: one.recovery },
    };
  });
}

function drawUnit(floor, name, beds, columns, x, height) {
  const node = box(floor, "unit", x, 0, columns * BED.width + 2 * GAP, height);
  add(node, "name", name);
  const spots = Array.from({ length: beds }, (_, bed) => {
    const left = GAP + (bed % columns) * BED.width;
    const top = HEADING + Math.floor(bed / columns) * BED.height;
    box(node, "bed", left + 2, top + 2, BED.width - 4, BED.height - 4);
    return [x + left + BED.width / 2, top + BED.height / 2];
  });
  return { spots, count: add(node, "count") };
}

// Holding is on the left and recovery on the right. Between them are wings of rooms, each a
// corridor with a row of rooms on either side.
function drawFloor(floor, day, beds) {
  floor.replaceChildren();
  const most = Math.max(beds.holding, beds.recovery);
  const columns = Math.max(floor.clientWidth > 1000 ? 2 : 1, Math.ceil(most / 30));
  const unitWidth = columns * BED.width + 2 * GAP;
  const left = unitWidth + CORRIDOR;
  const width = floor.clientWidth - 2 * left;
  const fit = Math.max(1, Math.min(MOST_PER_ROW, Math.floor(width / NARROWEST_ROOM)));
  const wings = Math.ceil(day.rooms.length / (2 * fit));
  const perRow = Math.ceil(day.rooms.length / (2 * wings));
  const forRooms = (Math.min(innerHeight - 300, 720) / wings - CORRIDOR) / 2;
  const forBeds = ((HEADING + Math.ceil(most / columns) * BED.height) / wings - CORRIDOR) / 2;
  const roomHeight = Math.max(Math.min(forRooms, 300), forBeds + GAP, 104);
  const wingHeight = 2 * roomHeight + CORRIDOR + GAP;
  const height = wings * wingHeight - GAP;
  floor.style.height = `${height}px`;
  floor.classList.toggle("roomy", roomHeight > 150 && width / perRow > 170);

  const rooms = new Map();
  day.rooms.forEach((room, index) => {
    const row = Math.floor(index / perRow);
    const corridor = Math.floor(row / 2) * wingHeight + roomHeight + CORRIDOR / 2;
    const top = row % 2 ? corridor + CORRIDOR / 2 : corridor - CORRIDOR / 2 - roomHeight;
    const pitch = (width + GAP) / perRow;
    const x = left + (index % perRow) * pitch;
    const node = box(floor, `room ${row % 2 ? "south" : "north"}`, x, top, pitch - GAP, roomHeight);
    add(node, "name", room.id);
    add(node, "table");
    const parts = ["phase", "what", "progress"].map((name) => [name, add(node, name)]);
    const spot = [x + (pitch - GAP) / 2, top + roomHeight / 2];
    rooms.set(room.id, { ...room, ...Object.fromEntries(parts), node, spot, corridor });
  });
  const recoveryX = floor.clientWidth - unitWidth;
  return {
    rooms,
    holding: drawUnit(floor, "Holding", beds.holding, columns, 0, height),
    recovery: drawUnit(floor, "Recovery", beds.recovery, columns, recoveryX, height),
    west: left - CORRIDOR / 2,
    east: recoveryX - CORRIDOR / 2,
    height,
  };
}

function along(path, share) {
  const lengths = path.slice(1).map(([x, y], n) => Math.hypot(x - path[n][0], y - path[n][1]));
  let rest = share * lengths.reduce((sum, length) => sum + length);
  for (const [n, length] of lengths.entries()) {
    if (rest < length) return path[n].map((at, axis) => at + ((path[n + 1][axis] - at) * rest) / length);
    rest -= length;
  }
  return path.at(-1);
}

// Where a patient is, or null outside the suite. A walk ends at the time of entering the room,
// and another starts at the time of leaving it.
function position(patient, plan, time) {
  const { before, after, times } = patient;
  const waitsAt = before && plan.holding.spots[before.bed];
  if (!times) return before && time >= before.period[0] ? waitsAt : null;
  const room = plan.rooms.get(patient.room);
  const [entered, , , left] = times;
  const door = [room.spot[0], room.corridor];
  if (time < entered) {
    const setsOff = Math.max(entered - WALK_MIN, before ? before.period[0] : -Infinity);
    if (time < setsOff) return before && time >= before.period[0] ? waitsAt : null;
    const start = waitsAt ? [waitsAt, [plan.west, waitsAt[1]]] : [[plan.west, plan.height]];
    const path = [...start, [plan.west, room.corridor], door, room.spot];
    return along(path, (time - setsOff) / (entered - setsOff));
  }
  if (time < left) return room.spot;
  const restsAt = after && plan.recovery.spots[after.bed];
  if (time >= left + WALK_MIN) return after && time < after.period[1] ? restsAt : null;
  const end = restsAt ? [[plan.east, restsAt[1]], restsAt] : [[plan.east, plan.height]];
  return along([room.spot, door, [plan.east, room.corridor], ...end], (time - left) / WALK_MIN);
}

function showRoom(room, patients, time) {
  const patient = patients.findLast(
    (one) => one.room === room.id && one.times && within([one.times[0], one.times[4]], time),
  );
  let phase = room.open !== null && within([room.open, room.close], time) ? "Free" : "Closed";
  let share = 0;
  if (patient) {
    const [entered, , , left] = patient.times;
    const reached = patient.times.findLastIndex((milestone) => milestone <= time);
    phase = within(patient.held, time) ? "No bed" : PHASES[reached];
    share = time < left ? (time - entered) / (left - entered) : 0;
  }
  const isOver = patient && room.close !== null && time >= room.close;
  room.node.dataset.phase = phase;
  room.node.classList.toggle("overtime", Boolean(isOver));
  setText(room.phase, phase);
  setText(room.what, [isOver && "Overtime", share > 0 && patient.procedure].filter(Boolean).join(" · "));
  room.progress.style.transform = `scaleX(${share})`;
}

export default function replay({ data: day, parentElement }) {
  const find = (selector) => parentElement.querySelector(selector);
  const [floor, slider, speed, button] = [".floor", "input", "select", "button"].map(find);
  const clock = new Intl.DateTimeFormat("en-GB", { timeStyle: "short", timeZone: day.timezone });
  const timeText = (minute) => clock.format(minute * 60_000);
  const patients = patientsOf(day);
  const stays = (side) => patients.map((one) => one[side]).filter(Boolean);
  const beds = {
    holding: assignBeds(stays("before")),
    recovery: Math.max(assignBeds(stays("after")), Math.min(day.recoveryBeds ?? 0, 60)),
  };
  const started = patients.filter((one) => one.times);
  const starts = started.map((one) => Math.min(one.times[0], one.holding?.[0] ?? Infinity));
  const ends = started.map((one) => Math.max(one.times[4], one.recovery?.[1] ?? 0) + WALK_MIN);
  const first = Math.floor(Math.min(...starts) / 15) * 15 - 15;
  const last = Math.max(first + 1, Math.floor(Math.min(Math.max(...ends), day.asOf)));
  let plan, frame;
  // It opens an hour in, since an empty suite would show nothing of what the view is for.
  let time = Number(slider.dataset.time ?? Math.min(...started.map((one) => one.times[0])) + 60);

  function show(at) {
    time = Math.min(Math.max(at, first), last);
    slider.value = slider.dataset.time = time;
    slider.ariaValueText = timeText(time);
    setText(find("time"), timeText(time));
    for (const room of plan.rooms.values()) showRoom(room, patients, time);
    for (const patient of patients) {
      const spot = position(patient, plan, time);
      patient.node.hidden = spot === null;
      if (spot) patient.node.style.translate = `${spot[0]}px ${spot[1]}px`;
      patient.node.classList.toggle("inside", spot === plan.rooms.get(patient.room)?.spot);
    }
    const count = (side) => stays(side).filter((stay) => within(stay.period, time)).length;
    setText(plan.holding.count, `${count("before")} waiting`);
    setText(plan.recovery.count, `${count("after")} ${day.recoveryBeds ? `of ${day.recoveryBeds}` : "in bed"}`);
    setText(find(".done"), `${started.filter((one) => one.times[3] <= time).length} of ${started.length} done`);
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = undefined;
    button.textContent = "Play";
  }

  function play() {
    if (time >= last) show(first);
    button.textContent = "Pause";
    let before;
    frame = requestAnimationFrame(function advance(now) {
      // A hidden tab gets no frames, and should not come back hours further on.
      show(time + (Math.min(now - (before ?? now), 250) / 1000) * Number(speed.value));
      before = now;
      if (time < last) frame = requestAnimationFrame(advance);
      else pause();
    });
  }

  function draw() {
    plan = drawFloor(floor, day, beds);
    for (const patient of patients) {
      patient.node = add(floor, `patient${patient.arrived === null ? "" : " is-emergency"}`);
      patient.node.title = `${patient.id} ${patient.procedure}`;
      add(patient.node, "id", patient.id);
    }
    show(time);
  }

  Object.assign(slider, { min: first, max: last });
  slider.oninput = () => show(Number(slider.value));
  button.onclick = () => (frame === undefined ? play() : pause());
  setText(find(".first"), timeText(first));
  setText(find(".last"), timeText(last));
  draw();
  const resizes = new ResizeObserver(draw);
  resizes.observe(find(".controls"));
  return () => {
    pause();
    resizes.disconnect();
  };
}
