import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import type { NetworkOptions, StreamOptions } from '../../src/api/options.js';
import type { Notice } from '../../src/api/results.js';
import { Clock } from '../../src/download/clock.js';
import { Engine } from '../../src/download/engine.js';
import { failureOf, fileWith } from './http.js';
import { hashOf, KiB, withoutStragglers } from './origin.js';
import { scratch } from './scratch.js';

export const PIECE = 32 * KiB;

/** An engine with small pieces and a clock that runs `pace` times as fast, saving to a folder of its own. */
export function rig({
  pace = 10,
  defaultTimeout,
  ...network
}: NetworkOptions & { pace?: number; defaultTimeout?: number } = {}) {
  const dir = scratch();
  const clock = new Clock(pace);
  const notices: Notice[] = [];
  const defaults = { dir, sync: false, proxy: '', netrcFile: fileWith(''), onNotice: (notice) => notices.push(notice) };
  const engine = new Engine({ ...defaults, ...network }, { clock, smallestPiece: PIECE, defaultTimeout });
  onTestFinished(() => engine.close());

  return {
    dir,
    clock,
    engine,
    notices,
    kinds: () => notices.map(({ kind }) => kind),

    async saves(url: string, expected: Buffer, options: StreamOptions = {}) {
      const result = await engine.download(url, options);
      expectBytes(readFileSync(result.path), expected);
      return result;
    },

    async streams(url: string, expected: Buffer, options: StreamOptions = {}) {
      const stream = engine.stream(url, options);
      expectBytes(await buffer(stream), expected);
      return stream.result;
    },

    fails: (url: string, options: StreamOptions = {}) => failureOf(engine.download(url, options)),

    /** Stops a download once it holds `bytes`. The server must see to it that it cannot finish first. */
    async interrupt(url: string, bytes: number, options: Omit<StreamOptions, 'headers'> = {}) {
      const controller = new AbortController();
      const onProgress = (progress) => progress.bytes >= bytes && controller.abort();
      const error = await withoutStragglers((headers) =>
        failureOf(engine.download(url, { ...options, headers, onProgress, signal: controller.signal })),
      );
      expect(error.code).toBe('ABORTED');
    },
  };
}

export function expectBytes(actual: Buffer, expected: Buffer) {
  expect({ size: actual.length, hash: hashOf(actual) }).toEqual({ size: expected.length, hash: hashOf(expected) });
}

/** Reads a stream that must fail. Returns its error, and the bytes that came before. */
export async function readToFailure(stream: AsyncIterable<Buffer>, onChunk = () => {}) {
  const chunks: Buffer[] = [];
  const reading = async () => {
    for await (const chunk of stream) onChunk(chunks.push(chunk));
  };
  const error = await failureOf(reading());
  return { error, received: Buffer.concat(chunks) };
}
