// What the drawings share: a sharp canvas, its pointer and the symbols.

class Surface {
  /** `find(x, y)` gives what is under the pointer, as `{tip, act}`, or nothing. */
  constructor(canvas, { redraw, find, drag, zoom } = {}) {
    this.canvas = canvas;
    if (redraw) new ResizeObserver(redraw).observe(canvas);
    if (find) this.#listen(find, drag);
    if (!zoom) return;
    canvas.addEventListener(
      "wheel",
      (wheel) => {
        // If the page itself can scroll, the plain wheel scrolls it and does not zoom.
        const scrolls = top !== self || document.documentElement.scrollHeight > innerHeight;
        if (scrolls && !wheel.ctrlKey && !wheel.metaKey && !wheel.shiftKey && !wheel.deltaX) return;
        wheel.preventDefault();
        const unit = wheel.deltaMode ? 30 : 1;
        const sideways = wheel.shiftKey || Math.abs(wheel.deltaX) > Math.abs(wheel.deltaY);
        if (sideways) drag(-unit * (wheel.deltaX || wheel.deltaY), 0);
        else zoom(Math.exp((-unit * wheel.deltaY) / 400), wheel.offsetX, wheel.offsetY);
      },
      { passive: false },
    );
  }

  /** A blank canvas, on which one unit is one CSS pixel. */
  begin() {
    const { canvas } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    const [width, height] = [this.width, this.height].map((each) =>
      Math.round(each * devicePixelRatio),
    );
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.textBaseline = "middle";
    return pen;
  }

  #listen(find, drag) {
    const { canvas } = this;
    let press = null;
    canvas.onpointerdown = (pointer) => {
      if (pointer.button !== 0) return;
      press = { x: pointer.clientX, y: pointer.clientY, moved: false };
      canvas.setPointerCapture(pointer.pointerId);
    };
    canvas.onpointermove = (pointer) => {
      if (press && drag) {
        const [dx, dy] = [pointer.clientX - press.x, pointer.clientY - press.y];
        if (!press.moved && Math.hypot(dx, dy) < 4) return;
        press = { x: pointer.clientX, y: pointer.clientY, moved: true };
        canvas.style.cursor = "grabbing";
        showTip(null);
        return drag(dx, dy);
      }
      const found = find(pointer.offsetX, pointer.offsetY);
      canvas.style.cursor = found?.tip && found.act ? "pointer" : "";
      showTip(found?.tip, pointer);
    };
    canvas.onpointerup = (pointer) => {
      if (press && !press.moved) find(pointer.offsetX, pointer.offsetY)?.act?.();
      press = null;
      canvas.style.cursor = "";
    };
    canvas.onpointercancel = () => (press = null);
    canvas.onpointerleave = () => showTip(null);
  }
}

function drawLine(pen, x0, y0, x1, y1) {
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
}

function drawArrow(pen, x0, y0, x1, y1, head) {
  drawLine(pen, x0, y0, x1, y1);
  if (!head) return;
  const angle = Math.atan2(y1 - y0, x1 - x0);
  pen.beginPath();
  pen.moveTo(x1, y1);
  for (const side of [-0.4, 0.4]) {
    pen.lineTo(x1 - head * Math.cos(angle + side), y1 - head * Math.sin(angle + side));
  }
  pen.fill();
}

/** A diamond for a nogood, a triangle for an order, and a dot for an assignment. */
function drawMark(pen, palette, kind, x, y, size) {
  pen.beginPath();
  if (kind === NOGOOD) {
    pen.fillStyle = palette.hue[1];
    for (const [dx, dy] of [
      [0, -1],
      [1, 0],
      [0, 1],
      [-1, 0],
    ])
      pen.lineTo(x + dx * size, y + dy * size);
  } else if (kind === ORDER) {
    pen.fillStyle = palette.hue[2];
    for (const [dx, dy] of [
      [0, -1],
      [1, 0.8],
      [-1, 0.8],
    ])
      pen.lineTo(x + dx * size, y + dy * size);
  } else {
    pen.fillStyle = palette.quiet;
    pen.arc(x, y, size * 0.7, 0, 2 * Math.PI);
  }
  pen.fill();
}

function drawText(pen, text, x, y, room) {
  pen.fillText(shorten(pen, text, room), x, y);
}

/** The text, cut if it is wider than `room`. */
function shorten(pen, text, room) {
  let fitting = clip(text, Math.max(2, Math.ceil(room / 3)));
  while (fitting.length > 2 && pen.measureText(fitting).width > room) {
    fitting = clip(fitting, fitting.length - 1);
  }
  return fitting;
}

function distanceToSegment(x, y, x0, y0, x1, y1) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  const along = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return Math.hypot(x - x0 - along * dx, y - y0 - along * dy);
}

/** The item with the least `distance`, if that is within `reach`. */
function nearest(items, reach, distance) {
  let best;
  for (const item of items) {
    const each = distance(item);
    if (each <= reach) [best, reach] = [item, each];
  }
  return best;
}
