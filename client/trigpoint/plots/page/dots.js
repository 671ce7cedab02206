// The points: shapes while there are few in view, and single pixels for a crowd.
// Neither needs a graphics card.

const MOST_SHAPES = 8000;
const SHADES = 128;

const toRgb = (color) => [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));

/** A short table of colours, each point's position in it, and the position of grey. */
function paintFor(coloring, { ramp, absent }) {
  if (coloring.codes) {
    const { colors, codes } = coloring;
    return { table: colors.map(toRgb), codes, absent: colors.indexOf(absent) };
  }
  const stops = ramp.map(toRgb);
  const table = Array.from({ length: SHADES }, (_, shade) => {
    const at = (shade / SHADES) * (stops.length - 1);
    const [from, to] = stops.slice(Math.floor(at));
    return from.map((part, k) => part + (to[k] - part) * (at % 1));
  });
  const codes = Int32Array.from(coloring.values, (value) =>
    Number.isNaN(value) ? SHADES : clamp((value / coloring.top) * SHADES, 0, SHADES - 1),
  );
  return { table: [...table, toRgb(absent)], codes, absent: SHADES };
}

/** Smaller as the frame fills up. */
function dotRadius(count, frame) {
  return clamp((0.045 * Math.sqrt(frame.width * frame.height)) / count ** 0.3, 0.5, 5);
}

function traceShape(pen, role, x, y, r) {
  if (role === LANDMARK) {
    trace(pen, [
      [x, y - 1.3 * r],
      [x + 1.2 * r, y + 0.9 * r],
      [x - 1.2 * r, y + 0.9 * r],
    ]);
  } else if (role === NEWCOMER) {
    trace(pen, [
      [x, y - 1.3 * r],
      [x + 1.3 * r, y],
      [x, y + 1.3 * r],
      [x - 1.3 * r, y],
    ]);
  } else {
    pen.beginPath();
    pen.arc(x, y, r, 0, 2 * Math.PI);
  }
  pen.closePath();
}

function drawDots(pen, rows, { xs, ys, paint, sizes }, { radius, opacity = 1, role = FITTED }) {
  if (rows.length > MOST_SHAPES) return drawCrowd(pen, rows, { xs, ys, paint }, radius, opacity);
  pen.globalAlpha = opacity;
  const outline = (strokeStyle, lineWidth) =>
    Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  for (const row of rows) {
    traceShape(pen, role, xs[row], ys[row], radius * sizes[row]);
    // The pale rim sets a newcomer's dark outline off from dark neighbours.
    if (role !== FITTED || radius > 4) outline("white", role === NEWCOMER ? 3 : 1.4);
    pen.fillStyle = `rgb(${paint.table[paint.codes[row]]})`;
    pen.fill();
    if (role === NEWCOMER) outline(INK, 1);
  }
  pen.globalAlpha = 1;
}

/** Blends points straight into the pixels, the fainter the more there are, so density shows. */
function drawCrowd(pen, rows, { xs, ys, paint: { table, codes } }, radius, opacity) {
  const { width, height } = pen.canvas;
  const image = pen.getImageData(0, 0, width, height);
  const pixels = image.data;
  const ratio = devicePixelRatio;
  const side = Math.max(1, Math.round(1.5 * radius * ratio));
  const cover = opacity * clamp((width * height) / (2 * rows.length * side ** 2), 0.3, 1);
  for (const row of rows) {
    const color = table[codes[row]];
    const left = Math.round(xs[row] * ratio - side / 2);
    const top = Math.round(ys[row] * ratio - side / 2);
    for (let y = top; y < top + side; y++) {
      for (let at = 4 * (y * width + left), x = 0; x < side; x++, at += 4) {
        pixels[at] += (color[0] - pixels[at]) * cover;
        pixels[at + 1] += (color[1] - pixels[at + 1]) * cover;
        pixels[at + 2] += (color[2] - pixels[at + 2]) * cover;
      }
    }
  }
  pen.putImageData(image, 0, 0);
}
