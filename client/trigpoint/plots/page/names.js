// Names on the map. Each takes the nearest free place, and one that finds none is left out.

const DIRECTIONS = [0, 180, 270, 90, 315, 225, 45, 135].map((degrees) => [
  Math.cos((degrees * Math.PI) / 180),
  Math.sin((degrees * Math.PI) / 180),
]);

class Names {
  constructor(pen, frame) {
    this.pen = pen;
    this.frame = frame;
    this.taken = [];
  }

  keepClear(x, y, radius) {
    this.taken.push({ x, y, halfWidth: radius, halfHeight: radius });
  }

  /** An object's id, beside its point. */
  writeId(id, x, y, radius, gaps) {
    const { pen } = this;
    const text = shorten(id, 32);
    pen.font = font(11.5);
    const reaches = gaps.map((gap) => radius + gap);
    const box = this.#claim(x, y, pen.measureText(text).width / 2 + 1, 7, reaches);
    if (!box) return;
    if (box.gap > radius + 10) {
      Object.assign(pen, { strokeStyle: MUTED, lineWidth: 0.6 });
      drawLine(
        pen,
        [x, y],
        [
          clamp(x, box.x - box.halfWidth, box.x + box.halfWidth),
          clamp(y, box.y - box.halfHeight, box.y + box.halfHeight),
        ],
      );
    }
    Object.assign(pen, { strokeStyle: "white", lineWidth: 3.5, fillStyle: INK });
    pen.strokeText(text, box.x, box.y);
    pen.fillText(text, box.x, box.y);
  }

  /** A group's label, on a plate in the middle of its region. */
  writeSignpost(label, x, y) {
    const { pen } = this;
    const text = shorten(label, 24);
    pen.font = font(13, 600);
    const box = this.#claim(x, y, pen.measureText(text).width / 2 + 6, 10, [0, 6]);
    if (!box) return;
    Object.assign(pen, { strokeStyle: RULE, lineWidth: 1, fillStyle: "#ffffffe6" });
    pen.beginPath();
    pen.roundRect(box.x - box.halfWidth, box.y - 10, 2 * box.halfWidth, 20, 6);
    pen.fill();
    pen.stroke();
    pen.fillStyle = INK;
    pen.fillText(text, box.x, box.y + 1);
  }

  #claim(x, y, halfWidth, halfHeight, gaps) {
    const places = gaps.flatMap((gap) =>
      DIRECTIONS.map(([dx, dy]) => ({
        x: x + (gap && gap * dx + halfWidth * clamp(1.5 * dx, -1, 1)),
        y: y + (gap && gap * dy + halfHeight * clamp(1.5 * dy, -1, 1)),
        halfWidth,
        halfHeight,
        gap,
      })),
    );
    const box = places.find((place) => this.#isFree(place));
    if (box) this.taken.push(box);
    return box;
  }

  #isFree({ x, y, halfWidth, halfHeight }) {
    const { left, right, top, bottom } = this.frame;
    if (x - halfWidth < left || x + halfWidth > right) return false;
    if (y - halfHeight < top || y + halfHeight > bottom) return false;
    return this.taken.every(
      (other) =>
        Math.abs(x - other.x) >= halfWidth + other.halfWidth ||
        Math.abs(y - other.y) >= halfHeight + other.halfHeight,
    );
  }
}
