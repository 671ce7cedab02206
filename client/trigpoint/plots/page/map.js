// The map: what is in view, what is singled out, and drawing it in layers.

const MOST_WHILE_MOVING = 100_000;
const SETTLE_MILLISECONDS = 150;
const REACH_PIXELS = 14;
const FADED = [226, 229, 233];

class MapView {
  constructor(canvas, data) {
    const count = data.ids.length;
    this.canvas = canvas;
    this.data = data;
    this.columns = [0, 1, 2].map((axis) => data.positions[axis] ?? new Float32Array(count));
    const corners = data.terrain && terrainCorners(data);
    this.box = boxAround(
      corners ? [0, 1, 2].map((k) => corners.map((c) => c[k] ?? 0)) : this.columns,
    );
    this.order = shuffled(count);
    this.xs = new Float32Array(count);
    this.ys = new Float32Array(count);
    this.sizes = data.sizes;
    /** The rows in view, in drawing order, other than those that are faded. */
    this.inView = new Int32Array(0);
    /** Tests of a row, by who set them. A point that fails one is faded. */
    this.filters = new Map();
    /** The row whose card stays up while the pointer is elsewhere. */
    this.pinned = null;
  }

  look(axes) {
    this.camera = new Camera(axes, this.box);
    this.camera.aim(this.frame);
    this.redraw();
  }

  color(coloring) {
    this.coloring = coloring;
    this.paint = paintFor(coloring, this.data);
    this.redraw();
  }

  filter(owner, test) {
    if (test) this.filters.set(owner, test);
    else this.filters.delete(owner);
    this.redraw();
  }

  /** Pins a point's card. In a crowd, or if it is out of view, also goes to it. */
  reveal(row) {
    const { camera } = this;
    const closeEnough = Math.sqrt(this.order.length / 2000);
    if (closeEnough > 1 || !this.#isInView(row)) {
      camera.target = this.columns.map((column) => column[row]);
      camera.zoom = Math.max(camera.zoom, closeEnough);
    }
    this.pinned = row;
    this.redraw();
  }

  rowAt([x, y]) {
    const { xs, ys } = this;
    let [nearest, least] = [null, REACH_PIXELS ** 2];
    for (const row of this.inView) {
      const square = (xs[row] - x) ** 2 + (ys[row] - y) ** 2;
      if (square <= least) [nearest, least] = [row, square];
    }
    return nearest;
  }

  describe(hovered) {
    const row = hovered ?? (this.#isInView(this.pinned) ? this.pinned : null);
    showCard(this.data, row, this.xs[row], this.ys[row]);
  }

  /** While the map moves, a large one is drawn in part, and in full once it has come to rest. */
  redraw({ moving = false } = {}) {
    const partly = moving && this.order.length > MOST_WHILE_MOVING;
    cancelAnimationFrame(this.nextFrame);
    clearTimeout(this.settling);
    document.body.ariaBusy = "true";
    this.nextFrame = requestAnimationFrame(() => {
      this.#draw(partly ? MOST_WHILE_MOVING : Infinity);
      if (partly) this.settling = setTimeout(() => this.redraw(), SETTLE_MILLISECONDS);
      else document.body.ariaBusy = "false";
    });
  }

  get frame() {
    return frameOf(this.canvas, { left: 56, right: 16, top: 16, bottom: 46 });
  }

  #draw(most) {
    const { camera, data, frame } = this;
    if (frame.width <= 0 || frame.height <= 0) return;
    const pen = freshPen(this.canvas);
    pen.save();
    pen.fillStyle = "white";
    pen.fillRect(0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    pen.restore();
    camera.aim(frame);
    camera.project(this.columns, this.xs, this.ys);
    if (camera.solid) drawBox(pen, camera, data);
    else drawFlatAxes(pen, frame, camera, data);
    pen.beginPath();
    pen.rect(frame.left, frame.top, frame.width, frame.height);
    pen.clip();
    if (data.terrain) drawTerrain(pen, camera, data);
    drawLinks(pen, data.links, this.xs, this.ys);
    this.#drawPoints(pen, this.#rowsInView(most));
    this.#writeNames(pen);
    this.describe(null);
  }

  #isInView(row, { left, right, top, bottom } = this.frame) {
    const { xs, ys } = this;
    return xs[row] >= left && xs[row] <= right && ys[row] >= top && ys[row] <= bottom;
  }

  #rowsInView(most) {
    const { frame, camera, columns } = this;
    const rows = split(this.order, (row) => this.#isInView(row, frame))[0].subarray(0, most);
    if (!camera.solid || rows.length > MOST_SHAPES) return rows;
    const nearness = (row) => dot(camera.near, [columns[0][row], columns[1][row], columns[2][row]]);
    return rows.sort((a, b) => nearness(a) - nearness(b));
  }

  #passes() {
    const tests = [...this.filters.values()];
    return (row) => tests.every((test) => test(row));
  }

  #drawPoints(pen, rows) {
    const { roles, mostMarked, mostNamed } = this.data;
    const radiusFor = (some) => dotRadius(some.length, this.frame);
    let radius = radiusFor(rows);
    if (this.filters.size) {
      const [chosen, faded] = split(rows, this.#passes());
      const paint = { table: [FADED], codes: new Uint8Array(roles.length) };
      drawDots(pen, faded, { ...this, paint }, { radius, opacity: 0.7 });
      [rows, radius] = [chosen, radiusFor(chosen)];
    }
    Object.assign(this, { inView: rows, radius });
    // Landmarks and newcomers get their own shapes once few enough of them are in view.
    const markedAs = (role) => {
      const [members, others] = split(rows, (row) => roles[row] === role);
      if (members.length > mostMarked) return [];
      rows = others;
      return members;
    };
    const [landmarks, newcomers] = [markedAs(LANDMARK), markedAs(NEWCOMER)];
    const opacity = this.inView.length <= mostNamed ? 1 : newcomers.length ? 0.62 : 0.8;
    // Unlabelled points go underneath, where they cannot hide the few that have a label.
    const { codes, absent } = this.paint;
    for (const layer of split(rows, (row) => codes[row] === absent)) {
      drawDots(pen, layer, this, { radius, opacity });
    }
    drawDots(pen, landmarks, this, { radius: Math.max(radius, 1.8), role: LANDMARK });
    drawDots(pen, newcomers, this, { radius: Math.max(radius, 2.5), role: NEWCOMER });
  }

  #writeNames(pen) {
    const { data, xs, ys, inView, coloring, sizes, frame } = this;
    const names = new Names(pen, frame);
    const passes = this.#passes();
    const shows = (row) => this.#isInView(row, frame) && passes(row);
    const few = inView.length <= data.mostNamed;
    for (const row of few ? [] : (coloring.signposts ?? []).filter(shows)) {
      names.writeSignpost(valueIn(coloring, row), xs[row], ys[row]);
    }
    // In a network the best-linked nodes are named first, and more as the reader zooms in.
    const candidates = few ? [...inView] : data.named.filter(shows).slice(0, data.mostNamed / 2);
    candidates.sort((a, b) => sizes[b] - sizes[a] || a - b);
    const radius = (row) => this.radius * sizes[row];
    for (const row of candidates) names.keepClear(xs[row], ys[row], 0.8 * radius(row));
    // Far names need leader lines, which in a crowded network would pass for links.
    const gaps = few ? [3, 7, 17, 29] : [3, 7];
    for (const row of candidates) names.writeId(data.ids[row], xs[row], ys[row], radius(row), gaps);
  }
}

/** The rows that pass a test, and the others. `filter` is several times slower on a million. */
function split(rows, test) {
  const [passed, failed] = [new Int32Array(rows.length), new Int32Array(rows.length)];
  let count = 0;
  for (let k = 0; k < rows.length; k++) {
    if (test(rows[k])) passed[count++] = rows[k];
    else failed[k - count] = rows[k];
  }
  return [passed.subarray(0, count), failed.subarray(0, rows.length - count)];
}

/** A fixed shuffle, so that the group that came last does not hide the others. */
function shuffled(count) {
  const rows = new Int32Array(count);
  for (let row = 0, lot = 1; row < count; row++) {
    lot = (lot * 48271) % 2147483647;
    const other = lot % (row + 1);
    rows[row] = rows[other];
    rows[other] = row;
  }
  return rows;
}
