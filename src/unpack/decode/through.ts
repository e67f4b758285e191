import { on } from 'node:events';
import type { Readable, Writable } from 'node:stream';
import type { Chunks } from '../member.js';
import { free } from './free.js';

const CHUNKS_AHEAD = 4;

/** Feeds a decoder while its output is read. A chunk is only lent, so each write is waited for. */
export async function* through(input: Chunks, inlet: Writable, output: Readable): Chunks {
  let failure: unknown;
  // A decoder that stops reading says why on its other side.
  inlet.on('error', () => {});
  const feeding = feed(input, inlet).catch((error: unknown) => {
    failure = error;
    output.destroy();
  });
  try {
    // The stream's own iterator would join the chunks that wait, which copies them.
    for await (const [chunk] of on(output, 'data', { close: ['end', 'close'], highWaterMark: CHUNKS_AHEAD })) {
      yield chunk;
      free(chunk);
    }
    inlet.destroy();
    await feeding;
  } catch (error) {
    failure ??= error;
  } finally {
    inlet.destroy();
    output.destroy();
  }
  if (failure) throw failure;
}

async function feed(input: Chunks, inlet: Writable): Promise<void> {
  let settle = (_isWritten: boolean): void => {};
  inlet.once('close', () => settle(false));
  for await (const chunk of input) {
    const isWritten = await new Promise<boolean>((resolve) => {
      settle = resolve;
      inlet.write(chunk, (error) => resolve(!error));
    });
    if (!isWritten) return;
  }
  inlet.end();
}
