import type { RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { formatSize } from '../../text/units.js';
import { cutShort, Damaged, Unsupported } from '../errors.js';
import { LARGEST_WINDOW } from '../limits.js';

/** Words what a decoder has said. They agree on little but the words for an early end and for memory. */
export function decoderFailure(codec: string, said: string): RangefetchError {
  if (/unexpected end|premature end|ends unexpectedly|truncated/i.test(said))
    return cutShort(`its ${codec} stream ends too soon`);
  if (/memory|window size/i.test(said)) {
    const limit = formatSize(LARGEST_WINDOW);
    return new Unsupported(`Its ${codec} stream needs a window over the limit of ${limit}, or more than is free.`);
  }
  const [reason = ''] = said.trim().split('\n');
  return new Damaged(`its ${codec} stream cannot be decoded (${excerpt(reason.replace(/\s+/g, ' ').trim(), 120)})`);
}
