// Places the nodes of a graph in the unit square, the same way every time.

const MOST_PAIRS = 60_000;
const ROUNDS = 30;

/** `edges` are pairs of nodes. Nodes without any go in rows at the bottom. */
function layOut(size, edges) {
  const joined = new Set(edges.flat());
  const nodes = [...Array(size).keys()];
  const [inner, lone] = [true, false].map((is) => nodes.filter((node) => joined.has(node) === is));
  const places = new Map(inner.map((node, place) => [node, place]));
  const shape = arrange(
    inner.length,
    edges.map((edge) => edge.map((node) => places.get(node))),
  );
  const columns = Math.min(lone.length, Math.ceil(2 * Math.sqrt(size)));
  const rows = Math.ceil(lone.length / columns);
  const top =
    inner.length && lone.length ? clamp(inner.length / size, 0.3, 0.85) : inner.length ? 1 : 0;
  const points = Array(size);
  inner.forEach((node, k) => (points[node] = { x: shape[k].x, y: shape[k].y * top }));
  lone.forEach((node, k) => {
    const row = Math.floor(k / columns) + (top ? 1 : 0.5);
    points[node] = { x: ((k % columns) + 0.5) / columns, y: top + ((1 - top) * row) / rows };
  });
  return points;
}

/** A dense graph has no shape to show, so it gets a circle. */
function arrange(size, edges) {
  const points = Array.from({ length: size }, (_, node) => {
    const angle = (2 * Math.PI * node) / size;
    return { x: Math.sin(angle), y: -Math.cos(angle) };
  });
  if (size === 2) return [0, 1].map((end) => ({ x: end, y: end }));
  const isSparse = edges.length < Math.max(0.16 * size * size, 2 * size - 2);
  if (size > 3 && isSparse) relax(points, springs(size, edges));
  for (const axis of ["x", "y"]) {
    const sorted = Float64Array.from(points, (point) => point[axis]).sort();
    const span = sorted.at(-1) - sorted[0];
    for (const point of points) point[axis] = span > 1e-6 ? (point[axis] - sorted[0]) / span : 0.5;
  }
  return points;
}

/** Pairs of nodes with their graph distance. A large graph gets its edges and a sample of pairs. */
function springs(size, edges) {
  const neighbours = Array.from({ length: size }, () => []);
  for (const [one, other] of edges) {
    neighbours[one].push(other);
    neighbours[other].push(one);
  }
  const pivots = clamp(Math.floor(MOST_PAIRS / size), Math.min(size, 6), size);
  const found = pivots < size ? edges.slice(0, MOST_PAIRS).map((edge) => [...edge, 1]) : [];
  for (let k = 0; k < pivots; k++) {
    const pivot = Math.floor(size * (pivots < size ? (k * 0.618034) % 1 : (k + 0.5) / size));
    const distances = new Map([[pivot, 0]]);
    let farthest = 0;
    for (const [node, distance] of distances) {
      farthest = distance;
      for (const next of neighbours[node]) {
        if (!distances.has(next)) distances.set(next, distance + 1);
      }
    }
    const unreachable = Math.max(farthest, 2, Math.sqrt(size) / 4);
    for (let node = pivots < size ? 0 : pivot; node < size; node++) {
      if (node !== pivot) found.push([pivot, node, distances.get(node) ?? unreachable]);
    }
  }
  return found;
}

/** Stochastic descent on the stress: each spring in turn pulls its ends, ever more gently. */
function relax(points, springs) {
  let state = 1;
  const random = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const longest = springs.reduce((most, spring) => Math.max(most, spring[2]), 1);
  for (const point of points) Object.assign(point, { x: random(), y: random() });
  for (let round = 0; round < ROUNDS; round++) {
    const rate = longest ** 2 * (0.05 / longest ** 2) ** (round / (ROUNDS - 1));
    for (let left = springs.length; left > 0; left--) {
      const [from, to, length] = springs[Math.floor(random() * springs.length)];
      const [one, other] = [points[from], points[to]];
      const [dx, dy] = [one.x - other.x, one.y - other.y];
      const distance = Math.sqrt(dx * dx + dy * dy) || 1e-6;
      const pull = (Math.min(1, rate / (length * length)) * (distance - length)) / (2 * distance);
      one.x -= pull * dx;
      one.y -= pull * dy;
      other.x += pull * dx;
      other.y += pull * dy;
    }
  }
}

/** How many columns and rows of cells an area holds. */
function gridOf(area, cell) {
  return [area.width / cell.width, area.height / cell.height].map((each) =>
    Math.max(0, Math.floor(each + 1e-6)),
  );
}

/** The centres of `count` cells in reading order, as a block in the middle of the area. */
function inRows(count, area, cell) {
  const columns = clamp(gridOf(area, cell)[0], 1, count);
  const rows = Math.ceil(count / columns);
  return Array.from({ length: count }, (_, k) => ({
    x: area.x + area.width / 2 + ((k % columns) - (columns - 1) / 2) * cell.width,
    y: area.y + area.height / 2 + (Math.floor(k / columns) - (rows - 1) / 2) * cell.height,
  }));
}

/**
 * Stretches a shape from the unit square over the area, so that each point has a cell to itself.
 * The area must have enough cells. If points are too close, the grid is split in half recursively.
 * Each half takes the points that lie in it, as far as it has room, until every point is alone.
 */
function spread(shape, area, cell) {
  const points = shape.map(({ x, y }) => ({
    x: area.x + cell.width / 2 + x * (area.width - cell.width),
    y: area.y + cell.height / 2 + y * (area.height - cell.height),
  }));
  const isClose = (one, other) =>
    one !== other &&
    Math.abs(one.x - other.x) < cell.width &&
    Math.abs(one.y - other.y) < cell.height;
  if (points.length < 500 && !points.some((one) => points.some((other) => isClose(one, other))))
    return points;
  const [columns, rows] = gridOf(area, cell);
  const size = { x: cell.width, y: cell.height };
  const pitch = { x: area.width / columns, y: area.height / rows };
  const edge = (axis, line) => area[axis] + line * pitch[axis];
  function share(some, block) {
    const span = (axis) => block[axis][1] - block[axis][0];
    if (some.length < 2 || span("x") * span("y") < 2) {
      for (const axis of some.length ? "xy" : "") {
        const [low, high] = block[axis].map((line) => edge(axis, line));
        some[0][axis] = clamp(some[0][axis], low + size[axis] / 2, high - size[axis] / 2);
      }
      return;
    }
    const [axis, across] = span("x") >= span("y") ? "xy" : "yx";
    const [low, high] = block[axis];
    const middle = (low + high) >> 1;
    some.sort((one, other) => one[axis] - other[axis]);
    const within = some.filter((point) => point[axis] < edge(axis, middle)).length;
    const [first, second] = [middle - low, high - middle].map((lines) => lines * span(across));
    const count = clamp(within, some.length - second, first);
    share(some.slice(0, count), { ...block, [axis]: [low, middle] });
    share(some.slice(count), { ...block, [axis]: [middle, high] });
  }
  share([...points], { x: [0, columns], y: [0, rows] });
  return points;
}

/** Lets a few points swap places for as long as that shortens the edges. */
function untangle(points, edges) {
  const squared = ([a, b]) => (points[a].x - points[b].x) ** 2 + (points[a].y - points[b].y) ** 2;
  const cost = () => edges.reduce((sum, edge) => sum + squared(edge), 0);
  const swap = (a, b) => ([points[a], points[b]] = [points[b], points[a]]);
  for (let least = cost(), before = Infinity; least < before && points.length <= 20;) {
    before = least;
    for (const a of points.keys()) {
      for (let b = 0; b < a; b++) {
        swap(a, b);
        if (cost() < least - 1) least = cost();
        else swap(a, b);
      }
    }
  }
}
