// Drawing everything on one canvas, a colour at a time: far quicker than a Leaflet path for each feature.

const EQUATOR = 2 * Math.PI * 6378137;
const BATCH = 64; // browsers slow down sharply on paths with many more parts
const CORNERS = { triangle: [3, 1.25], diamond: [4, 1.2], pentagon: [5, 1.1], hexagon: [6, 1.05] };

// Returns how payload coordinates become layer pixels: x = left + k * east, y = top - k * north.
function placement(map, data) {
  const world = 256 * 2 ** map.getZoom();
  const origin = map.getPixelOrigin();
  return {
    k: (world * data.cell) / EQUATOR,
    left: (world * (data.longitude + 180)) / 360 - origin.x,
    top: world / 2 - origin.y,
  };
}

function rowsWithin(sheet, at, min, max) {
  const { boxes } = sheet.geometry;
  const [west, east] = [(min.x - at.left) / at.k, (max.x - at.left) / at.k];
  const [south, north] = [(at.top - max.y) / at.k, (at.top - min.y) / at.k];
  const rows = [];
  for (let row = 0, i = 0; row < sheet.count; row++, i += 4) {
    if (boxes[i] <= east && boxes[i + 2] >= west && boxes[i + 1] <= north && boxes[i + 3] >= south) rows.push(row);
  }
  return rows;
}

function traceRun(path, { xy, starts }, run, at) {
  path.moveTo(at.left + at.k * xy[starts[run]], at.top - at.k * xy[starts[run] + 1]);
  for (let i = starts[run] + 2; i < starts[run + 1]; i += 2) {
    path.lineTo(at.left + at.k * xy[i], at.top - at.k * xy[i + 1]);
  }
}

function traceMarker(path, marker, x, y, radius) {
  if (marker === "square" || radius < 1.6) {
    path.rect(x - 0.88 * radius, y - 0.88 * radius, 1.76 * radius, 1.76 * radius);
  } else if (marker === "circle") {
    path.moveTo(x + radius, y);
    path.arc(x, y, radius, 0, 2 * Math.PI);
  } else {
    const [corners, growth] = CORNERS[marker];
    for (let i = 0; i <= corners; i++) {
      const [angle, reach] = [(2 * Math.PI * i) / corners, growth * radius];
      path[i ? "lineTo" : "moveTo"](x + reach * Math.sin(angle), y - reach * Math.cos(angle));
    }
  }
}

function traceFeature(path, sheet, row, at, size) {
  const { geometry } = sheet;
  for (let run = geometry.runs[row]; run < geometry.runs[row + 1]; run++) {
    if (sheet.shape !== "point") {
      traceRun(path, geometry, run, at);
      continue;
    }
    const i = geometry.starts[run];
    const growth = sheet.fields.role?.values[row]?.startsWith?.("source") ? at.sourceGrowth : 1;
    const [x, y] = [at.left + at.k * geometry.xy[i], at.top - at.k * geometry.xy[i + 1]];
    traceMarker(path, sheet.marker, x, y, (size * growth) / 2);
  }
}

// Sets a line off from areas of its own colour.
function strokeCasing(context) {
  context.save();
  Object.assign(context, { strokeStyle: "#22262b55", lineWidth: context.lineWidth + 1 });
  context.stroke();
  context.restore();
}

function drawRows(context, sheet, rows, colour, rank, at) {
  const isQuiet = !rank;
  const grown = Math.max(sheet.size, Math.min(sheet.size * at.growth, sheet.shape === "point" ? 11 : 3));
  const isLine = sheet.shape === "line";
  const byRank = at.rankGrowth[rank] ?? at.rankGrowth.at(-1);
  const size = grown * (isLine || !sheet.isBase ? byRank : isQuiet ? 0.75 : 1);
  const isArea = sheet.shape === "area";
  context.globalAlpha = isArea ? 0.62 : 1;
  context.fillStyle = isArea && isQuiet ? "#e6e5e0" : colour;
  context.strokeStyle = isLine ? colour : isArea ? "#ffffff" : isQuiet ? "#6b7280" : "#22262b";
  context.lineWidth = isLine ? size : 0.7;
  context.setLineDash(isLine ? sheet.dashes.map((length) => length * Math.max(size, 1)) : []);
  const hasRim = isLine || (isArea ? at.crowd < 3000 : size > 3.5);
  const batch = isArea ? 1 : BATCH;
  for (let first = 0; first < rows.length; first += batch) {
    context.beginPath();
    for (let i = first; i < Math.min(first + batch, rows.length); i++) traceFeature(context, sheet, rows[i], at, size);
    if (!isLine) context.fill();
    if (isLine && !isQuiet && size > 0.9 && at.crowd < 3000) strokeCasing(context);
    if (hasRim) context.stroke();
  }
}

function drawSheet(context, data, sheet, state, at, bounds) {
  const rows = rowsWithin(sheet, at, bounds.min, bounds.max);
  const column = columnOf(sheet, state);
  at.crowd = rows.length;
  if (!column) return drawRows(context, sheet, rows, sheet.plain, 0, at);
  const { colours, ranks } = data.scales[column];
  const classes = classesOf(data, sheet, column, state);
  const groups = [...colours, null].map(() => []);
  for (const row of rows) groups.at(classes[row]).push(row);
  drawRows(context, sheet, groups.pop(), sheet.shape === "line" ? "#b9bec4" : "#ffffff", 0, at);
  // The worst are drawn last, so that nothing hides them.
  for (const index of [...colours.keys()].sort((a, b) => ranks[a] - ranks[b])) {
    const colour = !ranks[index] && sheet.shape === "line" ? "#8d949c" : colours[index];
    drawRows(context, sheet, groups[index], colour, ranks[index], at);
  }
}

// Paints a hazard's cells, as far as it has come by this step, and keeps the picture until that changes.
function hazardPicture(hazard, state) {
  hazard.last ??= hazard.arrival ? hazard.arrival.reduce((a, b) => Math.max(a, b)) : 0;
  const step = state.whole ? hazard.last : Math.min(state.step, hazard.last);
  if (hazard.painted === step) return hazard.picture;
  const [width, height] = [hazard.width, hazard.classes.length / hazard.width];
  const bytes = hazard.scale.colours.flatMap((colour) =>
    colour.padEnd(9, "f").match(/\w\w/g).map((pair) => parseInt(pair, 16)),
  );
  const palette = new Uint32Array(Uint8Array.from(bytes).buffer);
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const { classes, arrival } = hazard;
  for (let i = 0; i < classes.length; i++) {
    if (classes[i] >= 0 && (!arrival || arrival[i] <= step)) pixels[i] = palette[classes[i]];
  }
  hazard.picture ??= Object.assign(document.createElement("canvas"), { width, height });
  hazard.picture.getContext("2d").putImageData(image, 0, 0);
  hazard.painted = step;
  return hazard.picture;
}

// Over coloured areas a hazard is hatched, since blending the two would give colours that are in no legend.
function clipToHatching(context, { min, max }) {
  const height = max.y - min.y;
  context.beginPath();
  for (let x = min.x - height; x < max.x; x += 10) {
    context.moveTo(x, max.y);
    for (const [across, y] of [[height, min.y], [height + 2.6, min.y], [2.6, max.y]]) context.lineTo(x + across, y);
  }
  context.clip();
}

function drawHazard(context, data, hazard, state, at, hatched) {
  context.globalAlpha = hazardOpacity(data, hazard, state);
  if (!context.globalAlpha) return;
  const [west, south, east, north] = hazard.bounds;
  const box = [at.left + at.k * west, at.top - at.k * north, at.k * (east - west), at.k * (north - south)];
  context.imageSmoothingEnabled = false;
  context.save();
  if (hatched) clipToHatching(context, hatched);
  context.drawImage(hazardPicture(hazard, state), ...box);
  context.restore();
  if (!hazard.track) return;
  Object.assign(context, { strokeStyle: "#4a1486", lineWidth: 3 });
  context.setLineDash([]);
  context.beginPath();
  hazard.track.counts.forEach((vertices, run) => {
    const [x, y] = hazard.track.xy.subarray(hazard.track.starts[run]);
    if (vertices > 1) traceRun(context, hazard.track, run, at);
    else traceMarker(context, "circle", at.left + at.k * x, at.top - at.k * y, 8);
  });
  context.stroke();
}

function drawAll(map, canvas, data, state) {
  const [context, bounds] = [canvas._ctx, canvas._bounds];
  const at = placement(map, data);
  Object.assign(at, { growth: 1.35 ** (map.getZoom() - state.firstZoom), ...data.symbols });
  context.clearRect(bounds.min.x, bounds.min.y, ...Object.values(bounds.getSize()));
  context.lineJoin = "bevel";
  const drawSheets = (sheets) => sheets.forEach((sheet) => drawSheet(context, data, sheet, state, at, bounds));
  drawSheets(data.sheets.filter((sheet) => sheet.shown && sheet.shape === "area"));
  const hatched = hasColouredAreas(data, state) ? bounds : null;
  for (const hazard of data.hazards) drawHazard(context, data, hazard, state, at, hatched);
  drawSheets(data.sheets.filter((sheet) => sheet.shown && sheet.shape !== "area"));
  Object.assign(context, { globalAlpha: 1, strokeStyle: "#0072b2", lineWidth: 2.5 });
  context.setLineDash([]);
  for (const { sheet, row } of state.marked) {
    context.beginPath();
    traceFeature(context, sheet, row, at, sheet.size + 9);
    context.stroke();
  }
}
