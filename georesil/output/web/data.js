// Unpacking what payload.py wrote, and looking values up in it.

const ARRAYS = { i1: Int8Array, u2: Uint16Array, i4: Int32Array, f4: Float32Array };
const NO_VALUE = 65535;

async function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  const data = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)), (_, item) =>
    typeof item?.array === "string" ? new ARRAYS[item.array](buffer, 4 + length + item.start, item.length) : item,
  );
  for (const sheet of data.sheets) {
    sheet.count = sheet.names.length;
    indexGeometry(sheet.geometry, sheet.count);
    for (const series of Object.values(sheet.overTime)) if (series.changes) addUp(series, sheet.count);
  }
  for (const hazard of data.hazards) if (hazard.track) indexGeometry(hazard.track, 0);
  return data;
}

// Turns steps into coordinates, and finds each run's first vertex and each feature's first run and box.
function indexGeometry(geometry, count) {
  const { counts, owners, steps: xy } = geometry;
  for (let i = 2; i < xy.length; i++) xy[i] += xy[i - 2];
  const starts = new Int32Array(counts.length + 1);
  const runs = new Int32Array(count + 1);
  const boxes = new Float64Array(4 * count).map((_, i) => (i % 4 < 2 ? Infinity : -Infinity));
  counts.forEach((vertices, run) => {
    starts[run + 1] = starts[run] + 2 * vertices;
    if (!count) return;
    runs[owners[run] + 1]++;
    for (let i = starts[run]; i < starts[run + 1]; i++) {
      const low = 4 * owners[run] + (i % 2);
      boxes[low] = Math.min(boxes[low], xy[i]);
      boxes[low + 2] = Math.max(boxes[low + 2], xy[i]);
    }
  });
  for (let row = 0; row < count; row++) runs[row + 1] += runs[row];
  Object.assign(geometry, { xy, starts, runs, boxes });
}

function addUp(series, count) {
  const whole = series.changes;
  for (let i = count; i < whole.length; i++) whole[i] += whole[i - count];
}

function valueAt(sheet, column, step, row) {
  const series = sheet.overTime[column];
  if (!series.changes) return series.values[step * sheet.count + row];
  const whole = series.changes[step * sheet.count + row];
  return whole === NO_VALUE ? NaN : whole * series.unit;
}

// The column that colours a sheet: the one chosen, or failing that its own. Areas give way to the hazard.
function columnOf(sheet, state) {
  if (sheet.isBase && sheet.classes[state.mode] && !sheet.isPlain) return state.mode;
  const keepsOwn = !sheet.isBase || (sheet.network && sheet.shape === "line");
  const own = (!state.whole && sheet.timedColumn) || sheet.theme;
  return keepsOwn && sheet.classes[own] ? own : null;
}

function isTimed(sheet, column, state) {
  return !state.whole && Object.hasOwn(sheet.overTime, column);
}

function classesOf(data, sheet, column, state) {
  if (!isTimed(sheet, column, state)) return sheet.classes[column];
  const { edges } = data.scales[column];
  const classes = new Int8Array(sheet.count);
  for (let row = 0; row < sheet.count; row++) {
    const value = valueAt(sheet, column, state.step, row);
    let index = Number.isNaN(value) ? -1 : 0;
    while (index >= 0 && value > edges[index]) index++;
    classes[row] = index;
  }
  return classes;
}

function hasColouredAreas(data, state) {
  return data.sheets.some((sheet) => sheet.shown && sheet.shape === "area" && columnOf(sheet, state));
}

// A hazard is unseen before it strikes and plain while it lasts, for one step at least. After that it is faint,
// or gone if areas are coloured.
function hazardOpacity(data, hazard, state) {
  if (!hazard.shown || (!state.whole && data.times[state.step] < hazard.start)) return 0;
  const isOver = !state.whole && data.times[state.step - 1] >= hazard.end;
  return !isOver ? 0.8 : hasColouredAreas(data, state) ? 0 : 0.25;
}
