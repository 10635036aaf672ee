// Finding what was clicked, and describing it. All text goes in as text, never as markup.

const REACH = 7; // pixels
const MOST_LISTED = 8;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function readable(value, isShare) {
  if (typeof value === "string") return value;
  if (Number.isNaN(value)) return "";
  if (!isShare) {
    const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
    return value.toLocaleString("en-GB", digits);
  }
  if (value > 1e-9 && value < 0.0005) return "<0.1%";
  if (value < 1 - 1e-7 && value > 0.9995) return ">99.9%";
  return `${Number((100 * value).toFixed(1))}%`;
}

// The distance in pixels from a spot to a feature; for an area, 0 inside and Infinity outside.
function distanceTo(sheet, row, at, spot) {
  const { xy, starts, runs } = sheet.geometry;
  const vertex = (i) => L.point(at.left + at.k * xy[i], at.top - at.k * xy[i + 1]);
  let [nearest, isInside] = [Infinity, false];
  for (let run = runs[row]; run < runs[row + 1]; run++) {
    for (let i = starts[run]; i < starts[run + 1]; i += 2) {
      const [a, b] = [vertex(Math.max(starts[run], i - 2)), vertex(i)];
      nearest = Math.min(nearest, L.LineUtil.pointToSegmentDistance(spot, a, b));
      const crosses = a.y > spot.y !== b.y > spot.y;
      if (crosses && spot.x < a.x + ((spot.y - a.y) * (b.x - a.x)) / (b.y - a.y)) isInside = !isInside;
    }
  }
  return sheet.shape !== "area" ? nearest : isInside ? 0 : Infinity;
}

// Everything at a spot: points before lines before areas, and the nearest first.
function featuresAt(map, data, spot) {
  const at = placement(map, data);
  const found = [];
  for (const sheet of data.sheets.filter((sheet) => sheet.shown).reverse()) {
    for (const row of rowsWithin(sheet, at, spot.subtract([REACH, REACH]), spot.add([REACH, REACH]))) {
      const distance = distanceTo(sheet, row, at, spot);
      const rank = ["point", "line", "area"].indexOf(sheet.shape) * 100 + distance;
      if (distance <= REACH) found.push({ sheet, row, rank });
    }
  }
  return found.sort((a, b) => a.rank - b.rank);
}

// The dependencies in which a node is the `side` ("dependent" or "supplier"), each with its other end.
function partnersOf(data, { sheet, row }, side) {
  const links = data.sheets.find((other) => other.layer === "dependencies");
  const far = side === "dependent" ? "supplier" : "dependent";
  if (!sheet.network || sheet.shape !== "point" || !links?.fields[side]) return [];
  const cell = (column, link) => links.fields[column]?.values[link];
  return [...links.names.keys()]
    .filter((link) => cell(`${side}_network`, link) === sheet.network)
    .filter((link) => cell(side, link) === sheet.fields.id.values[row])
    .map((link) => {
      const network = cell(`${far}_network`, link);
      const nodes = data.sheets.find((other) => other.layer === `${network}_nodes` && other.scenario === sheet.scenario);
      const node = nodes ? nodes.fields.id.values.indexOf(cell(far, link)) : -1;
      const backup = cell("backup_h", link) > 0 ? `, with ${readable(cell("backup_h", link))} h of backup` : "";
      const marks = [{ sheet: links, row: link }, ...(node < 0 ? [] : [{ sheet: nodes, row: node }])];
      return { words: `${node < 0 ? cell(far, link) : nodes.names[node]} (${network})${backup}`, marks };
    });
}

function section(title, pairs) {
  const rows = pairs
    .filter(([, text]) => text !== "")
    .map(([label, text]) => element("tr", {}, element("th", {}, label), element("td", {}, text)));
  return rows.length ? [...(title ? [element("h4", {}, title)] : []), element("table", {}, ...rows)] : [];
}

function listing(title, partners) {
  const words = partners.slice(0, MOST_LISTED).map((partner) => partner.words);
  if (partners.length > MOST_LISTED) words.push(`and ${partners.length - MOST_LISTED} more`);
  const items = words.map((text) => element("li", {}, text));
  return items.length ? [element("h4", {}, title), element("ul", {}, ...items)] : [];
}

// Returns a feature's description, and the features to ring on the map with it.
function describe(data, state, feature) {
  const { sheet, row } = feature;
  const now = Object.entries(state.whole ? {} : sheet.overTime).map(([column, { label, isShare }]) => [
    label,
    readable(valueAt(sheet, column, state.step, row), isShare),
  ]);
  const fields = Object.values(sheet.fields).map((field) => [field.label, readable(field.values[row], field.isShare)]);
  const [suppliers, dependents] = ["dependent", "supplier"].map((side) => partnersOf(data, feature, side));
  const content = element(
    "div",
    { className: "gr-details" },
    element("h3", {}, sheet.names[row] || sheet.title),
    element("p", {}, sheet.scenario ? `${sheet.title}, ${sheet.scenario}` : sheet.title),
    ...section(`At ${data.timeLabels[state.step]}`, now),
    ...listing("Depends on", suppliers),
    ...listing("Supplies", dependents),
    ...section(data.times.length ? "Whole period" : "", fields),
  );
  return { content, marks: [feature, ...[...suppliers, ...dependents].flatMap((partner) => partner.marks)] };
}
