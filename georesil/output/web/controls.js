// The slider, switches, legend and pop-up, around one small state.

const FRAME_MS = 300;

function addControl(map, position, content) {
  L.DomEvent.disableClickPropagation(content).disableScrollPropagation(content);
  Object.assign(L.control({ position }), { onAdd: () => content }).addTo(map);
}

function choice(type, name, text, checked, onChange) {
  const input = element("input", { type, name, checked, onchange: () => onChange(input.checked) });
  return element("label", {}, input, text);
}

function swatch(paint) {
  const canvas = element("canvas", { width: 44, height: 28 });
  const context = canvas.getContext("2d");
  context.scale(2, 2);
  paint(context);
  return canvas;
}

function symbolOf(sheet) {
  return swatch((context) => {
    context.strokeStyle = sheet.layer === "dependencies" ? sheet.plain : "#4b5563";
    if (sheet.shape === "point") traceMarker(context, sheet.marker, 11, 7.5, 4.5);
    else if (sheet.shape === "area") context.rect(2.5, 2.5, 17, 10);
    else {
      context.lineWidth = 1.6;
      context.setLineDash(sheet.dashes.map((length) => 1.6 * length));
      context.moveTo(0, 7);
      context.lineTo(22, 7);
    }
    context.stroke();
  });
}

function layerSwitches(data, state, update, followers) {
  const items = [...data.hazards, ...data.sheets].reverse();
  const ticked = new Map(items.map((item) => [item.title, item.ticked]));
  followers.unshift(() => {
    for (const item of items) item.shown = ticked.get(item.title) && (item.scenario ?? state.scenario) === state.scenario;
  });
  const toggles = [...ticked].map(([title, isTicked]) => {
    const label = choice("checkbox", "gr-layer", title, isTicked, (checked) => update(void ticked.set(title, checked)));
    const item = items.find((each) => each.title === title);
    if (item.shape) label.firstChild.after(symbolOf(item));
    return label;
  });
  const scenarios = data.scenarios.map((scenario) =>
    choice("radio", "gr-scenario", scenario, scenario === state.scenario, () => update({ scenario })),
  );
  const modes = data.modes.map((mode) => {
    const choose = () => update({ mode, whole: state.whole || !data.timedModes.includes(mode) });
    return choice("radio", "gr-mode", data.scales[mode].title, mode === state.mode, choose);
  });
  followers.push(() => modes.forEach((label, index) => (label.firstChild.checked = data.modes[index] === state.mode)));
  const group = (title, choices) => (choices.length > 1 ? [element("h4", {}, title), ...choices] : []);
  const layers = element("details", {}, element("summary", {}, "Layers"), ...toggles);
  return [...group("Scenario", scenarios), ...group("Colour by", modes), layers];
}

function legendOf(data, state) {
  const blocks = new Map();
  const add = (scale, title) => {
    const key = JSON.stringify([scale.colours, scale.labels]);
    blocks.set(key, { scale, titles: new Set([...(blocks.get(key)?.titles ?? []), title]) });
  };
  for (const sheet of data.sheets.filter((sheet) => sheet.shown).reverse()) {
    const column = columnOf(sheet, state);
    if (!column) continue;
    const { title } = data.scales[column];
    const whose = !sheet.network && sheet.shape !== "area" ? `${sheet.title}: ` : column === state.mode ? "" : "Lines: ";
    const period = state.whole || isTimed(sheet, column, state) ? "" : ", whole period";
    add(data.scales[column], (whose ? whose + title[0].toLowerCase() + title.slice(1) : title) + period);
  }
  for (const hazard of data.hazards) if (hazardOpacity(data, hazard, state)) add(hazard.scale, hazard.title);
  return [...blocks.values()].flatMap(({ scale, titles }) => {
    const rows = scale.colours.flatMap((colour, index) => {
      const box = element("i", { style: `background:${colour}` });
      return colour.length > 7 ? [] : [element("div", {}, box, scale.labels[index])];
    });
    return [
      ...[...titles].map((title, index) => element(index ? "p" : "h4", {}, title)),
      element("div", { className: scale.categories ? "gr-classes gr-long" : "gr-classes" }, ...rows),
    ];
  });
}

// Adds the time bar, and returns a function that brings it into line with the state.
function addClock(map, data, state, update) {
  const last = data.times.length - 1;
  const play = element("button", { type: "button", className: "gr-play" });
  const slider = element("input", { type: "range", min: 0, max: last, step: 1, ariaLabel: "Time" });
  const clock = element("output");
  let timer = null;
  const stop = () => (timer = clearInterval(timer));
  const whole = choice("checkbox", "gr-whole", "Whole period", false, (checked) => {
    stop();
    update({ whole: checked });
  });
  const advance = () => {
    if (state.step + 1 >= last) stop();
    update({ step: Math.min(state.step + 1, last) });
  };
  slider.oninput = () => {
    stop();
    update({ step: slider.valueAsNumber, whole: false });
  };
  play.onclick = () => {
    if (timer) return update(stop());
    timer = setInterval(advance, Math.max(100, Math.min(FRAME_MS, 20000 / last)));
    update({ step: state.step < last && state.played ? state.step : 0, whole: false, played: true });
  };
  const bar = element("div", { className: "gr-clock" }, play, slider, clock, whole);
  L.DomEvent.disableClickPropagation(bar);
  map.getContainer().append(bar);
  map.getContainer().classList.add("gr-timed");
  return () => {
    play.textContent = timer ? "Pause" : "Play";
    slider.value = state.step;
    clock.textContent = slider.ariaValueText = state.whole ? "Any time" : data.timeLabels[state.step];
    whole.firstChild.checked = state.whole;
  };
}

// Adds the pop-up, and returns a function that brings it into line with the state.
function addDetails(map, data, state, update) {
  const popup = L.popup({ maxWidth: 340, minWidth: 240, maxHeight: 320, closeOnClick: false });
  popup.options.autoPanPaddingBottomRight = [250, 60];
  let [found, chosen] = [[], 0];
  map.on("click", (event) => {
    [found, chosen] = [featuresAt(map, data, event.layerPoint), 0];
    if (found.length) popup.setLatLng(event.latlng);
    update();
  });
  popup.on("remove", () => found.length && update(void (found = [])));
  return () => {
    state.marked = [];
    found = found.filter(({ sheet }) => sheet.shown);
    chosen = Math.min(chosen, Math.max(0, found.length - 1));
    if (!found.length) return popup.remove();
    const { content, marks } = describe(data, state, found[chosen]);
    if (found.length > 1) {
      const next = element("button", { type: "button" }, `${chosen + 1} of ${found.length} here: next`);
      L.DomEvent.on(next, "click", L.DomEvent.stopPropagation);
      next.onclick = () => update(void (chosen = (chosen + 1) % found.length));
      content.children[1].append(next);
    }
    state.marked = marks;
    popup.setContent(content).addTo(map);
  };
}

async function start(map, payload) {
  const data = await unpack(payload);
  const state = { mode: data.modes[0], step: data.worst ?? 0, whole: !data.times.length, marked: [] };
  state.scenario = data.scenarios[0];
  const isWide = map.getSize().x > 640;
  map.fitBounds(data.corners, { paddingBottomRight: [isWide ? 250 : 0, state.whole ? 0 : 44], animate: false });
  state.firstZoom = map.getZoom();
  map.attributionControl.setPrefix("Leaflet");
  // The wheel scrolls the page until the map is clicked.
  map.scrollWheelZoom.disable();
  map.on({ focus: () => map.scrollWheelZoom.enable(), blur: () => map.scrollWheelZoom.disable() });
  const canvas = L.canvas({ padding: 0.05 }).addTo(map);
  const legend = element("div", { className: "gr-legend" });
  const followers = [() => legend.replaceChildren(...legendOf(data, state))];
  const draw = () => drawAll(map, canvas, data, state);
  let frame = null;
  function update(changes) {
    Object.assign(state, changes);
    if (!state.whole && !data.timedModes.includes(state.mode)) state.mode = data.timedModes[0] ?? state.mode;
    for (const follow of followers) follow();
    // However fast the slider moves, draw once a frame.
    frame ??= requestAnimationFrame(() => {
      frame = null;
      draw();
    });
  }
  const key = element("summary", {}, "Legend");
  const panel = element("details", { className: "gr-panel", open: isWide }, key);
  panel.append(...layerSwitches(data, state, update, followers), legend);
  addControl(map, "topright", panel);
  L.control.scale({ imperial: false }).addTo(map);
  if (data.times.length) followers.push(addClock(map, data, state, update));
  followers.push(addDetails(map, data, state, update));
  canvas.on("update", draw);
  update();
  draw();
  map.getContainer().classList.add("gr-ready");
}
