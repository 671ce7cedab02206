// What lies under the points: axes or a box, a U-matrix, a network's links.

function drawFlatAxes(pen, frame, camera, data) {
  const range = (axis, pixels) =>
    [-0.5, 0.5].map(
      (side) => data.center[axis] + camera.target[axis] + (side * pixels) / camera.scale,
    );
  const [across, up] = camera.axes;
  drawAxisAcross(pen, frame, range(across, frame.width), data.axisTitles[across]);
  if (data.axisTitles[up]) drawAxisUp(pen, frame, range(up, frame.height), data.axisTitles[up]);
}

/** The three far walls of the box, ruled and numbered. */
function drawBox(pen, camera, data) {
  const far = camera.box.map(([low, high], k) => (camera.near[k] > 0 ? low : high));
  const near = camera.box.map(([low, high], k) => low + high - far[k]);
  camera.box.forEach(([low, high], axis) => {
    // Each rule runs along one wall, through the far edge, and along the other.
    const rule = (value) => {
      const [first, second] = [0, 1, 2].filter((k) => k !== axis);
      const bend = far.with(axis, value);
      const corners = [bend.with(first, near[first]), bend, bend.with(second, near[second])];
      return corners.map((corner) => camera.toScreen(corner));
    };
    const beyond = (value, pixels) => {
      const [[x, y], [bendX, bendY]] = rule(value);
      const angle = Math.atan2(y - bendY, x - bendX);
      return [x + pixels * Math.cos(angle), y + pixels * Math.sin(angle)];
    };
    const offset = data.center[axis];
    const length = (high - low) * camera.scale * Math.hypot(camera.right[axis], camera.up[axis]);
    const values = ticks([low + offset, high + offset], Math.min(length / 80, 12));
    for (const end of [low, high]) drawLine(pen, ...rule(end));
    for (const value of values) {
      drawLine(pen, ...rule(value - offset));
      pen.fillText(formatNumber(value, 12), ...beyond(value - offset, 18));
    }
    const slope = -Math.atan(camera.up[axis] / camera.right[axis]);
    writeTurned(pen, data.axisTitles[axis], beyond((low + high) / 2, 56), slope);
  });
}

/** Where the point (i, j) of a U-matrix's grid lies, measured from the map's centre. */
function onTerrain({ terrain: { origin, steps }, center }, i, j) {
  return [0, 1].map((k) => origin[k] + i * steps[0][k] + j * steps[1][k] - center[k]);
}

function terrainCorners(data) {
  const { heights } = data.terrain;
  return [-0.5, heights.length - 0.5].flatMap((i) =>
    [-0.5, heights[0].length - 0.5].map((j) => onTerrain(data, i, j)),
  );
}

function drawTerrain(pen, camera, data) {
  const corners = [
    [-0.5, -0.5],
    [0.5, -0.5],
    [0.5, 0.5],
    [-0.5, 0.5],
  ];
  data.terrain.heights.forEach((row, i) =>
    row.forEach((height, j) => {
      trace(
        pen,
        corners.map(([di, dj]) => camera.toScreen(onTerrain(data, i + di, j + dj))),
      );
      pen.fillStyle = `rgb(154 161 172 / ${0.08 + 0.92 * height})`;
      pen.fill();
    }),
  );
}

function drawLinks(pen, { ends, strength }, xs, ys) {
  pen.strokeStyle = MUTED;
  ends.forEach(([from, to], k) => {
    const weight = Math.sqrt(strength[k]);
    pen.globalAlpha = 0.12 + 0.4 * weight;
    pen.lineWidth = 0.4 + 2.2 * weight;
    drawLine(pen, [xs[from], ys[from]], [xs[to], ys[to]]);
  });
  pen.globalAlpha = 1;
}
