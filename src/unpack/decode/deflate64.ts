import { setImmediate as nextTurn } from 'node:timers/promises';
import { DecompressionStreamZlib, setWasmExports } from 'zlib-streams/zlib-streams.js';
import { KiB, MiB } from '../../text/units.js';
import type { Chunks } from '../member.js';
import { decoderFailure } from './failure.js';
import { readPackageFile } from './package-file.js';

/** All that a slice inflates to is made at once, and three bytes can stand for 64 KiB. */
const SLICE = 2 * KiB;

let loading: Promise<void> | undefined;

/** Deflate64, which Windows uses for large files. */
export async function* inflate64(input: Chunks): Chunks {
  loading ??= load();
  await loading;
  const { readable, writable } = new DecompressionStreamZlib('deflate64-raw');
  const writer = writable.getWriter();
  let failure: unknown;
  let isWanted = true;
  const feed = async (): Promise<void> => {
    for await (const chunk of input) {
      for (let at = 0; at < chunk.length; at += SLICE) {
        isWanted &&= await writer.write(chunk.subarray(at, at + SLICE)).then(
          () => true,
          () => false,
        );
        if (!isWanted) return;
      }
    }
  };
  // Only closing it frees the decoder's memory.
  void feed()
    .catch((error: unknown) => {
      failure = error;
    })
    .then(() => writer.close())
    .catch(() => {});

  let gathered: Uint8Array[] = [];
  let length = 0;
  try {
    for await (const chunk of readable.values({ preventCancel: true })) {
      gathered.push(chunk);
      length += chunk.length;
      if (length < MiB / 2) continue;
      yield Buffer.concat(gathered);
      [gathered, length] = [[], 0];
      await nextTurn();
    }
  } catch (error) {
    failure ??= decoderFailure('Deflate64', String(error));
  } finally {
    isWanted = false;
    readable.pipeTo(new WritableStream()).catch(() => {});
  }
  if (failure) throw failure;
  yield Buffer.concat(gathered);
}

async function load(): Promise<void> {
  const bytes = await readPackageFile('zlib-streams/zlib-streams.wasm');
  const { instance } = await WebAssembly.instantiate(bytes, { env: { emscripten_notify_memory_growth() {} } });
  setWasmExports(instance.exports);
}
