import { badResponse } from '../../http/judge.js';
import type { BodyConsumer, ByteRange } from '../../http/response.js';
import { MiB } from '../../text/units.js';
import type { Answer } from './requester.js';

/** No more than this is passed over of a response that starts before the bytes that were asked for. */
const LONGEST_LEAD_IN = 16 * MiB;

/** A consumer for the body of an answer. It passes on the bytes of `left`, moves its start on, and cancels the rest. */
export function withinRange(left: ByteRange, { response, served }: Answer, consume: BodyConsumer): BodyConsumer {
  if (left.start - served.start > LONGEST_LEAD_IN)
    throw badResponse(response.url, 'the whole file when asked for a part');
  let offset = served.start;
  return (chunk) => {
    // Block-aligned caches answer with more than was asked for, at both ends.
    const wanted = chunk.subarray(Math.max(0, left.start - offset), Math.max(0, left.end - offset));
    offset += chunk.length;
    if (wanted.length === 0) return undefined;
    left.start += wanted.length;
    const hold = consume(wanted);
    return left.start === left.end && served.end > offset ? Promise.resolve(hold).then(response.cancel) : hold;
  };
}
