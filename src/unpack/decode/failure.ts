import type { RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { formatSize } from '../../text/units.js';
import { cutShort, Damaged, Unsupported } from '../errors.js';
import { LARGEST_WINDOW } from '../limits.js';

/** The streams so far were whole, and what follows is none. It may be padding, or a stream whose start is damaged. */
export class TrailingBytes extends Damaged {
  constructor(codec: string) {
    super(`other bytes follow its ${codec} stream`);
  }
}

/** Words what a decoder has said. They agree on little but the words for an early end and for memory. */
export function decoderFailure(codec: string, said: string): RangefetchError {
  if (/unexpected end|premature end|ends unexpectedly|truncated/i.test(said))
    return cutShort(`its ${codec} stream ends too soon`);
  if (/memory|window size/i.test(said)) return windowTooLarge(codec);
  const lines = said.trim().split('\n');
  if (lines.every((line) => /trailing garbage|data after the end|unsupported format|unknown header/.test(line)))
    return new TrailingBytes(codec);
  const reason = (lines[0] as string).replace(/\s+/g, ' ').trim();
  return new Damaged(`its ${codec} stream cannot be decoded (${excerpt(reason, 120)})`);
}

export function windowTooLarge(codec: string): Unsupported {
  const limit = formatSize(LARGEST_WINDOW);
  return new Unsupported(`Its ${codec} stream needs a window over the limit of ${limit}, or more than is free.`);
}
