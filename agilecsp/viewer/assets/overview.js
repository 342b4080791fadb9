// The whole run behind the seek bar: how many constraints are violated, and where orders begin.

const OVERVIEW_BINS = 1000;

class Overview {
  constructor(run, proposals, palette, redraw) {
    Object.assign(this, { run, palette });
    this.surface = new Surface($("overview"), { redraw });
    const bins = Math.min(OVERVIEW_BINS, run.events.length);
    const binOf = (index) => Math.floor((index * bins) / run.events.length);
    this.violated = new Int32Array(bins);
    let count = run.data.opening.violated.length;
    for (const event of run.events) {
      if (event.kind === ASSIGN) count += event.violated.length - event.cleared.length;
      this.violated[binOf(event.index)] = Math.max(this.violated[binOf(event.index)], count);
    }
    this.proposed = new Set(proposals.starts.filter((at) => at !== NONE).map(binOf));
  }

  draw() {
    const { palette, violated } = this;
    const pen = this.surface.begin();
    const { width, height } = this.surface;
    const x = (bin) => 3 + (bin * (width - 6)) / Math.max(1, violated.length - 1);
    // The first values violate far more constraints than later ones. A square root shows both.
    const unit = (height - 10) / Math.sqrt(Math.max(1, ...violated));
    pen.moveTo(x(0), height);
    violated.forEach((count, bin) =>
      pen.lineTo(x(bin), height - unit * Math.sqrt(Math.max(0, count))),
    );
    pen.lineTo(x(violated.length - 1), height);
    Object.assign(pen, { fillStyle: palette.bad, globalAlpha: 0.3 });
    pen.fill();
    Object.assign(pen, { fillStyle: palette.hue[2], globalAlpha: 1 });
    for (const bin of this.proposed) pen.fillRect(x(bin) - 0.75, 0, 1.5, 6);
  }
}
