import { MultiBar, type SingleBar } from 'cli-progress';
import { layOut } from './layout.js';
import type { Row } from './rows.js';

/** The parts of a MultiBar that its typings leave out. */
interface Internals {
  bars: SingleBar[];
  isActive: boolean;
  terminal: { linewrap: boolean; cursorRelativeReset(): void };
}

const ERASE_BELOW = '\r\x1b[J';
const WRAP_OFF = '\x1b[?7l';
const WRAP_ON = '\x1b[?7h';

/**
 * Redraws rows at the foot of a terminal. Between frames the cursor rests at the start of the first row, so erasing
 * is right however a resize has rewrapped the rest. No terminal mode outlasts a frame, so `kill -9` leaves none on.
 */
export class Bars {
  readonly #stream: NodeJS.WriteStream;
  readonly #multiBar: MultiBar;
  readonly #internals: Internals;
  #drawn = false;

  constructor(stream: NodeJS.WriteStream, rows: () => Row[]) {
    this.#stream = stream;
    this.#multiBar = new MultiBar({
      stream,
      format: (_options, _state, { line }) => line,
      linewrap: true,
      forceRedraw: true,
      clearOnComplete: true,
    });
    this.#internals = this.#multiBar as unknown as Internals;
    // It would cut lines by their length in code units; `layOut` has fitted them by columns.
    this.#internals.terminal.linewrap = false;
    // Otherwise the first bar starts a second timer, which `stop` does not know of and which would draw for ever.
    this.#internals.isActive = true;
    this.#multiBar.on('update-pre', () => this.#beginFrame(rows()));
    this.#multiBar.on('update-post', () => this.#endFrame());
    stream.on('resize', this.erase);
    this.#multiBar.update();
  }

  /** Makes room for other text. The next frame is drawn below it. */
  readonly erase = (): void => {
    if (this.#drawn) this.#stream.write(ERASE_BELOW);
    this.#drawn = false;
  };

  stop(): void {
    this.#stream.off('resize', this.erase);
    this.#multiBar.stop();
  }

  #beginFrame(rows: Row[]): void {
    const lines = layOut(rows, {
      // A pseudo-terminal that was never given a size reports zeros.
      columns: (this.#stream.columns || 80) - 1,
      lines: Math.max(1, (this.#stream.rows || 24) - 2),
      color: !process.env.NO_COLOR && this.#stream.hasColors(),
    });
    const { bars } = this.#internals;
    // `MultiBar.remove` would draw a frame of its own for each.
    bars.splice(lines.length);
    for (const [index, line] of lines.entries()) (bars[index] ?? this.#multiBar.create(1, 0)).update({ line });
    this.#stream.cork();
    // The window may have narrowed since it was measured, and a line that wrapped would throw the count off.
    this.#stream.write(WRAP_OFF);
  }

  #endFrame(): void {
    this.#stream.clearScreenDown();
    this.#internals.terminal.cursorRelativeReset();
    this.#stream.write(WRAP_ON);
    this.#stream.uncork();
    this.#drawn = true;
  }
}
