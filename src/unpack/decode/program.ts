import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter, isAbsolute } from 'node:path';
import { RangefetchError } from '../../api/errors.js';
import { onAbort, type Signal } from '../../async/abort.js';
import { LARGEST_WINDOW } from '../limits.js';
import type { Chunks } from '../member.js';
import { decoderFailure } from './failure.js';
import { through } from './through.js';

export type Borrowed = 'zstd' | 'xz' | 'lzma' | 'bzip2';

/** Beside its window, xz counts its own state. */
const XZ_MEMORY = `--memlimit-decompress=${LARGEST_WINDOW + 2 ** 20}`;
const COMMANDS: Record<Borrowed, [string, ...string[]]> = {
  zstd: ['zstd', `--long=${Math.log2(LARGEST_WINDOW)}`],
  xz: ['xz', XZ_MEMORY],
  lzma: ['xz', XZ_MEMORY, '--format=lzma'],
  bzip2: ['bzip2'],
};
const LONGEST_COMPLAINT = 2000;

/** The system's decoder, if it has one that takes our flags. */
export async function startProgram(codec: Borrowed): Promise<ChildProcessWithoutNullStreams | undefined> {
  // Windows looks for a program in the current folder first, where a download may have put one.
  if (process.platform === 'win32') return undefined;
  const PATH = (process.env.PATH ?? '').split(delimiter).filter(isAbsolute).join(delimiter);
  if (PATH === '') return undefined;
  const [command, ...flags] = COMMANDS[codec];
  // In a group of its own, Ctrl-C does not reach it and look like damage. It ends with its input.
  const options = { env: { PATH, LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH }, detached: true };
  try {
    const child = spawn(command, ['-d', '-c', ...flags], options);
    await once(child, 'spawn');
    return child;
  } catch {
    return undefined;
  }
}

export async function* throughProgram(
  codec: Borrowed,
  child: ChildProcessWithoutNullStreams,
  input: Chunks,
  signal: Signal,
): Chunks {
  let said = '';
  child.stderr.on('data', (text: Buffer) => {
    said = (said + String(text)).slice(0, LONGEST_COMPLAINT);
  });
  const closed = new Promise<void>((resolve) => child.once('close', () => resolve()));
  const stopListening = onAbort(signal, () => child.kill('SIGKILL'));
  try {
    yield* through(input, child.stdin, child.stdout);
    await closed;
  } finally {
    stopListening();
    child.kill('SIGKILL');
    await closed;
  }
  signal.throwIfAborted();
  if (child.signalCode) {
    const message = `The system's ${COMMANDS[codec][0]} was ended by ${child.signalCode}.`;
    throw new RangefetchError('UNEXPECTED', message, { hint: 'It may have run out of memory.', transient: true });
  }
  // bzip2 only warns of a stream whose start is damaged.
  if (child.exitCode !== 0 || said.includes('trailing garbage')) throw decoderFailure(codec, said);
}
