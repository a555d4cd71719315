// The recording in time, with zoom, pan and hover. timeline.py makes the data. Times are in frames.
// Users' text reaches the page only through textContent and fillText.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("timeline-data").textContent);
const canvas = byId("timeline-canvas"), pen = canvas.getContext("2d");
const tip = byId("timeline-tip"), choice = byId("timeline-choice");
const INK = "#22262b", MUTED = "#5d6670", RULE = "#d5d8dc", UNOBSERVED = "#0000001f", POOLED = "#e6b8001f";
const LEFT = 80, TITLE = 22, LINE = 12, AXIS = 36;
const OTHERS = { "-1": "silent", "-2": "background" };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const rounded = (value, digits) => String(Number(value.toPrecision(digits)));

// The first place in a rising list whose entry is at least the value.
function search(list, value) {
  let low = 0, high = list.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (list[middle] < value) low = middle + 1; else high = middle;
  }
  return low;
}

// Reading the data

async function unpacked(text) {
  const letters = atob(text), compressed = new Uint8Array(letters.length).map((_, i) => letters.charCodeAt(i));
  const stream = new Response(compressed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer()), n = bytes.length / 4;
  return new Uint32Array(n).map((_, i) => bytes[i] | bytes[n + i] << 8 | bytes[2 * n + i] << 16 | bytes[3 * n + i] << 24);
}

// Event i of a train covers `length` frames from starts[i].
async function trainsOf(packed, first, length) {
  const gaps = await unpacked(packed.gaps), roots = await unpacked(packed.roots);
  let end = 0;
  return packed.counts.map((count) => {
    const starts = new Float64Array(count), amounts = new Float32Array(count);
    for (let i = 0, place = 0; i < count; i++, end++) {
      starts[i] = first + length * (place += gaps[end]);
      amounts[i] = packed.unit * roots[end] ** 2;
    }
    return { starts, amounts, length, strong: packed.strong };
  });
}

async function rowsOf(group) {
  const tick = data.frames / group.ticks, until = group.until * tick;
  const early = await trainsOf(group.early, 0, tick), late = await trainsOf(group.late, until, group.width * tick);
  return early.map((_, i) => ({ early: early[i], late: late[i], until, unobserved: group.unobserved[i] }));
}

// The view: which frames and which rows show

let neurons, activities, joins, panels, width;
const frames = { first: 0, count: data.frames, all: data.frames, fewest: 10 * data.frames / data.neurons[0].ticks };
const rows = { first: 0, count: data.rows.length, all: data.rows.length, fewest: 3 };
const xOf = (frame) => LEFT + (frame - frames.first) * width / frames.count;
const frameAt = (x) => frames.first + (x - LEFT) * frames.count / width;
const chosen = () => choice.value === "" ? null : Number(choice.value);

// The onset that was stepped to lies off the middle near either end of the recording.
let isDue = false, lastOnset = null;
function show(range, first, count) {
  range.count = clamp(count, Math.min(range.fewest, range.all), range.all);
  range.first = clamp(first, 0, range.all - range.count);
  if (range === frames) lastOnset = null;
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
}

// `anchor`, from 0 to 1, is the place that stays where it is.
function zoom(range, factor, anchor = 0.5) {
  const count = clamp(range.count * factor, Math.min(range.fewest, range.all), range.all);
  show(range, range.first + anchor * (range.count - count), count);
}

const pan = (range, share) => show(range, range.first + share * range.count, range.count);

function choose(value) {
  choice.value = value;
  const k = chosen(), first = k === null ? 0 : data.bands.indexOf(k);
  show(rows, first, k === null ? rows.all : data.bands.lastIndexOf(k) + 1 - first);
  for (const button of document.querySelectorAll("[data-action$=Onset]")) button.disabled = k === null;
}

function toOnset(direction) {
  const usual = data.windows[chosen()], { starts, amounts } = activities[chosen()].early;
  const onsets = starts.filter((frame, i) => amounts[i] > 0.5 && !(starts[i - 1] === frame - 1 && amounts[i - 1] > 0.5));
  // From the whole recording, the next onset is the first.
  const now = lastOnset ?? (frames.count === frames.all ? -direction * Infinity : frames.first + frames.count / 2);
  const onset = direction > 0 ? onsets.find((frame) => frame > now) : onsets.findLast((frame) => frame < now);
  if (onset === undefined) return;
  const count = frames.count > 10 * usual || frames.count === frames.all ? usual : frames.count;
  show(frames, onset - count / 2, count);
  lastOnset = onset;
}

const ACTIONS = {
  zoomIn: () => zoom(frames, 0.5),
  zoomOut: () => zoom(frames, 2),
  earlier: () => pan(frames, -0.25),
  later: () => pan(frames, 0.25),
  reset: () => { show(frames, 0, frames.all); choose(""); },
  previousOnset: () => toOnset(-1),
  nextOnset: () => toOnset(1),
};
const KEYS = { "+": "zoomIn", "=": "zoomIn", "-": "zoomOut", ArrowLeft: "earlier", ArrowRight: "later", 0: "reset" };

// Drawing. A panel has a title and a height, draws itself from y downwards, and says what lies under the pointer.

function write(text, x, y, align, colour = MUTED, room = LEFT - 8) {
  let letters = [...text];
  while (letters.length > 2 && pen.measureText(letters.join("")).width > room) letters = [...letters.slice(0, 200).slice(0, -2), "…"];
  Object.assign(pen, { textAlign: align, fillStyle: colour });
  pen.fillText(letters.join(""), x, y);
}

function fillFrames(first, end, y, height, colour) {
  const left = Math.max(xOf(first), LEFT), right = Math.min(xOf(end), LEFT + width);
  pen.fillStyle = colour;
  if (right > left) pen.fillRect(left, y, right - left, height);
}

// Each pixel gets the mean of the time that it covers, so no event is lost between pixels.
// Returns what a strong event would give its pixel, or 0 if none is in view.
function addTrain(line, { starts, amounts, length, strong }) {
  const scale = line.length / frames.count;
  const first = search(starts, frames.first - length), end = search(starts, frames.first + frames.count);
  for (let i = first; i < end; i++) {
    const left = (starts[i] - frames.first) * scale, right = Math.min(left + length * scale, line.length);
    for (let x = Math.max(Math.floor(left), 0); x < right; x++) {
      line[x] += amounts[i] * (Math.min(x + 1, right) - Math.max(x, left));
    }
  }
  return end > first ? strong * Math.min(length * scale, 1) : 0;
}

// As `full_ink` in recording_figures.py.
function fullInk(cells) {
  let sum = 0, squares = 0, most = 0;
  for (const cell of cells) { sum += cell; squares += cell * cell; most = Math.max(most, cell); }
  return Math.min(most, 1.5 * squares / sum) || 1;
}

function drawRows(shown, y, height) {
  const merged = Math.ceil(shown.length / height), lines = Math.ceil(shown.length / merged), pitch = height / shown.length;
  const columns = Math.ceil(width), cells = new Float32Array(lines * columns);
  let strong = 0;
  shown.forEach((row, place) => {
    const line = cells.subarray(Math.floor(place / merged) * columns).subarray(0, columns);
    strong = Math.max(strong, addTrain(line, row.early), addTrain(line, row.late));
    const [top, bottom] = [place, place + 1].map((each) => Math.round(y + each * pitch));
    if (xOf(row.late.length) - xOf(0) > 4) fillFrames(row.until, data.frames, top, bottom - top, POOLED);
    for (const [first, end] of row.unobserved) fillFrames(first, end, top, bottom - top, UNOBSERVED);
  });
  // Faint events stay faint, also where no strong one is in view.
  const image = new ImageData(columns, lines), full = Math.max(fullInk(cells), strong);
  for (let line = 0; line < lines; line++) {
    const { band } = shown[line * merged], colour = band < 0 ? MUTED : data.colours[band % data.colours.length];
    const [red, green, blue] = colour.slice(1).match(/../g).map((pair) => parseInt(pair, 16));
    for (let i = line * columns; i < (line + 1) * columns; i++) {
      if (cells[i]) image.data.set([red, green, blue, 255 * cells[i] / full], 4 * i);
    }
  }
  const sheet = Object.assign(document.createElement("canvas"), { width: columns, height: lines });
  sheet.getContext("2d").putImageData(image, 0, 0);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(sheet, 0, 0, columns, shown.length / merged, LEFT, y, width, height);
}

// Rows go by their ids where there is room, and otherwise by their bands.
function nameRows(shown, y, height) {
  const pitch = height / shown.length, areNamed = pitch >= LINE && "id" in shown[0];
  let first = 0, last = -Infinity;
  shown.forEach((row, place) => {
    if (areNamed) write(row.id, LEFT - 6, y + (place + 0.5) * pitch, "right");
    if (shown[place + 1]?.band === row.band) return;
    const middle = y + (first + place + 1) / 2 * pitch;
    if (!areNamed && middle - last >= LINE) write(OTHERS[row.band] ?? String(row.band), LEFT - 6, last = middle, "right");
    if ((place + 1 - first) * pitch > 6) fillFrames(0, data.frames, Math.round(y + (place + 1) * pitch), 1, RULE);
    first = place + 1;
  });
}

function rowPanel(title, shown, height, describe) {
  return {
    title, height,
    draw(y) { drawRows(shown, y, height); nameRows(shown, y, height); },
    describe: (frame, share) => describe(shown[Math.floor(share * shown.length)], frame),
  };
}

function variablePanel({ name, levels, low, high, step, stride, codes }) {
  const areNamed = levels?.length <= 12, height = areNamed ? LINE * levels.length : 44;
  const count = levels?.length ?? Math.round((high - low) / step) + 1, thickness = Math.max(1.5, height / count - 2);
  const text = (code) => levels ? levels[code - 1] : rounded(low + (code - 1) * step, 3);
  return {
    title: name, height,
    draw(y) {
      const yOf = (code) => y + height * (1 - (code - 0.5) / count);
      for (const code of areNamed ? levels.map((_, i) => i + 1) : [1, count]) {
        write(text(code), LEFT - 6, clamp(yOf(code), y + LINE / 2, y + height - LINE / 2), "right");
      }
      pen.fillStyle = INK;
      for (let x = LEFT; x < LEFT + width; x++) {
        const first = Math.floor(frameAt(x) / stride), own = new Set(codes.subarray(first, frameAt(x + 1) / stride + 1));
        own.delete(0);
        // Levels are marks; a number is a line through all that it was within the pixel.
        const spans = levels ? [...own].map((code) => [code, code]) : own.size ? [[Math.min(...own), Math.max(...own)]] : [];
        for (const [least, most] of spans) pen.fillRect(x, yOf(most) - thickness / 2, 1, yOf(least) - yOf(most) + thickness);
      }
      fillFrames(0, data.frames, y + height, 1, RULE);
    },
    describe(frame) {
      const code = codes[Math.floor(frame / stride)];
      return code ? `${name}: ${text(code)}` : name;
    },
  };
}

function describeNeuron(row, frame) {
  const bands = neurons.filter((each) => each.early === row.early).map((each) => each.band);
  const isUnobserved = row.unobserved.some(([first, end]) => first <= frame && frame < end);
  return `Neuron ${row.id} · ${OTHERS[row.band] ?? `ensemble ${bands.join(", ")}`}`
    + (isUnobserved ? " · not observed" : frame >= row.until ? " · pooled" : "");
}

function drawAxis(y) {
  const [start, stop, label] = data.axis, unit = (stop - start) / data.frames;
  const rough = Math.max(frames.count * unit * 80 / width, label === "Frame" ? 1 : 0), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= rough);
  for (let i = Math.ceil((start + frames.first * unit) / step); i * step <= start + (frames.first + frames.count) * unit; i++) {
    const x = xOf((i * step - start) / unit);
    write(rounded(i * step, 12), x, y + 13, "center", INK);
    pen.fillRect(x - 0.5, y, 1, 5);
  }
  write(label, LEFT + width / 2, y + 28, "center", INK);
  fillFrames(0, data.frames, y, 1, MUTED);
}

function draw() {
  isDue = false;
  const first = Math.round(rows.first), shown = neurons.slice(first, first + Math.round(rows.count));
  const courses = chosen() === null ? activities : [activities[chosen()]];
  panels = [
    ...data.variables.map(variablePanel),
    rowPanel("Ensembles' activity", courses, Math.min(LINE * courses.length, 180), (row) => `Ensemble ${row.band}`),
    rowPanel(`Neurons' ${data.name}`, shown, clamp(14 * rows.all, 60, 440), describeNeuron),
  ].filter((panel) => panel.height);
  let y = 0;
  for (const panel of panels) y = (panel.top = y + TITLE) + panel.height;
  width = Math.max(canvas.clientWidth - LEFT - 16, 1);
  Object.assign(canvas, { width: canvas.clientWidth * devicePixelRatio, height: (y + AXIS) * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  const cuts = joins.subarray(search(joins, frames.first), search(joins, frames.first + frames.count));
  for (const panel of panels) {
    write(panel.title, LEFT, panel.top - 8, "left", INK, width);
    panel.draw(panel.top);
    pen.fillStyle = "#d55e0080";
    if (cuts.length < width / 8) for (const frame of cuts) pen.fillRect(xOf(frame) - 0.5, panel.top, 1, panel.height);
  }
  drawAxis(y);
  const seconds = frames.count * data.frameSeconds;
  byId("timeline-span").textContent = !seconds ? `${Math.round(frames.count).toLocaleString("en")} frames`
    : seconds < 1 ? `${rounded(1000 * seconds, 3)} ms` : `${rounded(seconds, 4)} s`;
}

// The pointer and the keys

function hover({ offsetX: x, offsetY: y }) {
  const panel = panels.find((each) => y >= each.top && y < each.top + each.height), frame = frameAt(x);
  tip.hidden = !panel || x < LEFT || x >= LEFT + width;
  if (tip.hidden) return;
  let when = `frame ${Math.floor(frame)}`;
  if (data.clock) {
    const mark = search(data.clock.frames, Math.floor(frame) + 1) - 1;
    when = `${(data.clock.seconds[mark] + (frame - data.clock.frames[mark]) * data.frameSeconds).toFixed(3)} s · ${when}`;
  }
  tip.textContent = `${panel.describe(frame, (y - panel.top) / panel.height)}\n${when}`;
  tip.style.left = `${clamp(x + 14, 0, canvas.clientWidth - tip.offsetWidth)}px`;
  tip.style.top = `${y + 18}px`;
}

function turnWheel(event) {
  const raster = panels.at(-1), turn = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
  if (event.shiftKey) zoom(rows, 2 ** (turn / 200), clamp((event.offsetY - raster.top) / raster.height, 0, 1));
  else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(frames, event.deltaX / width);
  // With nothing more to show, the wheel scrolls the page.
  else if (turn > 0 && frames.count === frames.all) return;
  else zoom(frames, 2 ** (turn / 200), clamp((event.offsetX - LEFT) / width, 0, 1));
  event.preventDefault();
}

function listen() {
  let held = null;
  canvas.onpointerdown = (event) => { held = event; canvas.setPointerCapture(event.pointerId); hover(event); };
  canvas.onlostpointercapture = () => { held = null; };
  canvas.onpointerleave = (event) => { tip.hidden = event.pointerType !== "touch"; };
  canvas.onpointermove = (event) => {
    if (held) {
      pan(frames, (held.clientX - event.clientX) / width);
      pan(rows, (held.clientY - event.clientY) / panels.at(-1).height);
      held = event;
    }
    hover(event);
  };
  canvas.addEventListener("wheel", turnWheel, { passive: false });
  canvas.ondblclick = ACTIONS.reset;
  canvas.onkeydown = (event) => { if (!event.ctrlKey && !event.metaKey && !event.altKey) ACTIONS[KEYS[event.key]]?.(); };
  choice.onchange = () => choose(choice.value);
  for (const button of document.querySelectorAll("[data-action]")) button.onclick = ACTIONS[button.dataset.action];
  for (const link of document.querySelectorAll("[data-ensemble]")) {
    link.onclick = () => { ACTIONS.reset(); choose(link.dataset.ensemble); toOnset(1); };
  }
  window.onresize = draw;
}

async function main() {
  const trains = (await Promise.all(data.neurons.map(rowsOf))).flat();
  neurons = data.rows.map((index, place) => ({ ...trains[index], id: data.ids[index], band: data.bands[place] }));
  activities = (await rowsOf(data.activity)).map((row, band) => ({ ...row, band }));
  for (const variable of data.variables) variable.codes = await unpacked(variable.codes);
  joins = await unpacked(data.joins);
  for (let i = 1; i < joins.length; i++) joins[i] += joins[i - 1];
  document.body.classList.add("scripted");
  choose("");
  draw();
  listen();
}

main();
