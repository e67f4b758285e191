import { crc32 } from 'node:zlib';
import { abortError } from '../../api/errors.js';
import type { Signal } from '../../async/abort.js';
import { type Disk, readFully } from '../../storage/disk/disk.js';
import { MiB } from '../../text/units.js';

export async function crcOfFile(disk: Disk, path: string, signal: Signal | undefined): Promise<number> {
  const file = await disk.open(path, 'read');
  try {
    const { size } = await file.stat();
    const buffer = Buffer.allocUnsafe(Math.min(MiB, size));
    let crc = 0;
    for (let position = 0; position < size; position += buffer.length) {
      if (signal?.aborted) throw abortError(signal);
      crc = crc32(await readFully(file, buffer, position), crc);
    }
    return crc;
  } finally {
    await file.close();
  }
}
