// What the map and the charts share: a sharp canvas, lines, and numbered axes.

const pageStyle = getComputedStyle(document.body);
const [INK, MUTED, RULE, ACCENT] = ["--ink", "--muted", "--rule", "--accent"].map((name) =>
  pageStyle.getPropertyValue(name),
);

const font = (size, weight = 400) => `${weight} ${size}px ${pageStyle.fontFamily}`;

/** Clears a canvas, and returns a pen that draws on it in CSS pixels. */
function freshPen(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, {
    font: font(11),
    textAlign: "center",
    textBaseline: "middle",
    lineJoin: "round",
    fillStyle: MUTED,
    strokeStyle: RULE,
  });
}

function trace(pen, corners) {
  pen.beginPath();
  for (const [x, y] of corners) pen.lineTo(x, y);
}

function drawLine(pen, ...corners) {
  trace(pen, corners);
  pen.stroke();
}

function writeTurned(pen, text, [x, y], angle) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(angle);
  pen.fillText(text, 0, 0);
  pen.restore();
}

/** About `count` round numbers from `low` to `high`. */
function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.75 * rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

/** The part of a canvas that lies inside its axes. */
function frameOf(canvas, { left, right, top, bottom }) {
  const [width, height] = [canvas.clientWidth - left - right, canvas.clientHeight - top - bottom];
  return { left, top, width, height, right: left + width, bottom: top + height };
}

/** Draws the lower axis, and returns the function from its values to pixels. */
function drawAxisAcross(pen, frame, [low, high], title) {
  const toX = (value) => frame.left + ((value - low) / (high - low)) * frame.width;
  const y = frame.bottom + 0.5;
  drawLine(pen, [frame.left, y], [frame.right, y]);
  for (const value of ticks([low, high], 2 + frame.width / 150)) {
    drawLine(pen, [toX(value), y], [toX(value), y + 4]);
    pen.fillText(formatNumber(value, 12), toX(value), y + 13);
  }
  pen.fillText(title, frame.left + frame.width / 2, y + 30);
  return toX;
}

/** Draws the left axis, and returns the function from its values to pixels. */
function drawAxisUp(pen, frame, [low, high], title) {
  const toY = (value) => frame.bottom - ((value - low) / (high - low)) * frame.height;
  const x = frame.left - 0.5;
  drawLine(pen, [x, frame.top], [x, frame.bottom]);
  for (const value of ticks([low, high], 2 + frame.height / 150)) {
    drawLine(pen, [x - 4, toY(value)], [x, toY(value)]);
    writeTurned(pen, formatNumber(value, 12), [x - 12, toY(value)], -Math.PI / 2);
  }
  writeTurned(pen, title, [x - 30, frame.top + frame.height / 2], -Math.PI / 2);
  return toY;
}
