import { MultiBar } from 'cli-progress';
import { layOut } from './layout.js';
import type { Row } from './rows.js';

const ERASE_RIGHT = '\x1b[K';
const ERASE_BELOW = '\x1b[J';
const WRAP_OFF = '\x1b[?7l';
const WRAP_ON = '\x1b[?7h';

interface Frame {
  rows: Row[];
  footnote: string | undefined;
}

/**
 * Redraws rows at the foot of a terminal. Between frames the cursor rests at the start of the first row, so erasing
 * is right however a resize has rewrapped the rest. No terminal mode outlasts a frame, so `kill -9` leaves none on.
 */
export class Bars {
  readonly #stream: NodeJS.WriteStream;
  readonly #multiBar: MultiBar;
  #linesDrawn = 0;

  constructor(stream: NodeJS.WriteStream, frame: () => Frame) {
    this.#stream = stream;
    // One bar holds all rows, since a MultiBar draws a frame of its own for each bar that is removed.
    const format = (): string => this.#beginFrame(frame());
    this.#multiBar = new MultiBar({ stream, format, linewrap: false, forceRedraw: true, clearOnComplete: true });
    this.#multiBar.create(1, 0).on('redraw-post', () => this.#endFrame());
    this.#multiBar.update();
    stream.on('resize', this.erase);
  }

  /** Makes room for other text. The next frame is drawn below it. */
  readonly erase = (): void => {
    if (this.#linesDrawn > 0) this.#stream.write(`\r${ERASE_BELOW}`);
    this.#linesDrawn = 0;
  };

  stop(): void {
    this.#stream.off('resize', this.erase);
    this.#multiBar.stop();
  }

  #beginFrame({ rows, footnote }: Frame): string {
    const lines = layOut(
      rows,
      {
        // A pseudo-terminal that was never given a size reports zeros.
        columns: (this.#stream.columns || 80) - 1,
        lines: Math.max(1, (this.#stream.rows || 24) - 2),
        color: !process.env.NO_COLOR && this.#stream.hasColors(),
      },
      footnote,
    );
    this.#linesDrawn = lines.length;
    this.#stream.cork();
    // The window may have narrowed since it was measured, and a line that wrapped would throw the count off.
    return WRAP_OFF + lines.join(`${ERASE_RIGHT}\n`);
  }

  #endFrame(): void {
    const up = this.#linesDrawn > 1 ? `\x1b[${this.#linesDrawn - 1}A` : '';
    this.#stream.write(`${ERASE_BELOW}${up}\r${WRAP_ON}`);
    this.#stream.uncork();
  }
}
