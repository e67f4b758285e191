import { createGunzip, createInflateRaw } from 'node:zlib';
import { codeOf } from '../../api/errors.js';
import { KiB } from '../../text/units.js';
import { Damaged } from '../errors.js';
import type { Chunks } from '../member.js';
import { decoderFailure } from './failure.js';
import { MeasuredInput } from './measured.js';
import { through } from './through.js';

/** Each chunk is a trip to the thread pool. zlib goes on with the next while the last is being written. */
const OPTIONS = { chunkSize: 512 * KiB, highWaterMark: 1024 * KiB };

export async function* throughZlib(codec: 'gzip' | 'deflate', input: Chunks): Chunks {
  const stream = codec === 'gzip' ? createGunzip(OPTIONS) : createInflateRaw(OPTIONS);
  const measured = new MeasuredInput(input);
  try {
    yield* through(measured.chunks(), stream, stream);
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_') ? decoderFailure(codec, (error as Error).message) : error;
  }
  // Node ends at a zero byte where the next stream could start, whatever follows that.
  if (codec === 'gzip' && (await measured.finish()).zerosFrom > stream.bytesWritten)
    throw new Damaged('other bytes follow its gzip stream');
}
