import { tryParse } from '../../text/try-parse.js';
import { KiB, MiB } from '../../text/units.js';
import type { HttpResponse } from '../response.js';

const MOST_BYTES = 32 * KiB;
const MOST_UNPACKED = 4 * MiB;
const LONGEST_WAIT = 1000;

/** The start of an error's body, unpacked: whatever comes within a second. The response is over afterwards. */
export async function readErrorBody(response: HttpResponse): Promise<Buffer> {
  const { bytes } = await response.peek(MOST_BYTES, LONGEST_WAIT);
  response.cancel();
  return unpack(bytes.subarray(0, MOST_BYTES), response.headers['content-encoding']?.toLowerCase());
}

/** Error pages are often stored packed, and sent so whatever was asked for. */
export function unpack(bytes: Buffer, encoding: string | undefined): Buffer {
  const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
  if (!isGzip && encoding !== 'deflate' && encoding !== 'br') return bytes;
  const { brotliDecompressSync, unzipSync, constants } = process.getBuiltinModule('node:zlib');
  const [decompress, finishFlush] =
    encoding === 'br' ? [brotliDecompressSync, constants.BROTLI_OPERATION_FLUSH] : [unzipSync, constants.Z_SYNC_FLUSH];
  // With a flush in place of an end, a body that was cut off gives what it has.
  const unpacked = tryParse(() => decompress(bytes, { finishFlush, maxOutputLength: MOST_UNPACKED }));
  return unpacked?.subarray(0, MOST_BYTES) ?? Buffer.alloc(0);
}
