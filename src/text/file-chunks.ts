import { close, open, read } from 'node:fs';
import { promisify } from 'node:util';
import { KiB } from './units.js';

const CHUNK = 64 * KiB;

/** Reads a file or a pipe. Node's streams and `fs/promises` each take milliseconds to load, which every start would pay. */
export async function* chunksOfFile(path: string): AsyncGenerator<Buffer> {
  const fd = await promisify(open)(path, 'r');
  try {
    for (let chunk = await readChunk(fd); chunk.length > 0; chunk = await readChunk(fd)) yield chunk;
  } finally {
    await promisify(close)(fd);
  }
}

function readChunk(fd: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(CHUNK);
  return new Promise((resolve, reject) => {
    // A copy, so that a pipe's short reads do not each hold on to a whole buffer.
    read(fd, buffer, 0, CHUNK, null, (error, count) =>
      error ? reject(error) : resolve(Buffer.from(buffer.subarray(0, count))),
    );
  });
}
