import { closeSync, fsyncSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { codeOf } from '../../errors.js';
import { RUNTIME } from '../../platform.js';
import type { Native } from './native-calls.js';
import { posixCalls } from './posix-calls.js';
import { windowsCalls } from './windows-calls.js';

const STDERR = 2;

let loading: Promise<Native> | undefined;

export function loadNative(): Promise<Native> {
  loading ??= bind().catch(() => ({}));
  return loading;
}

async function bind(): Promise<Native> {
  const isWindows = process.platform === 'win32';
  // The calls take the system's own descriptors, which Deno does not promise to hand out, nor Bun on Windows.
  if (RUNTIME === 'deno' || (RUNTIME === 'bun' && isWindows)) return {};
  const { default: koffi } = await import('koffi');
  if (isWindows) return windowsCalls(koffi);
  process.once('exit', dropFailingStderr);
  return posixCalls(koffi);
}

/** koffi syncs stderr as the process ends, and hangs if that fails, as it does for a job's log that is over quota. */
function dropFailingStderr(): void {
  try {
    fsyncSync(STDERR);
  } catch (error) {
    // Pipes and terminals say EINVAL, or ENOTSUP on macOS, which koffi expects.
    if (codeOf(error) === 'EINVAL' || (codeOf(error) === 'ENOTSUP' && process.platform === 'darwin')) return;
    try {
      closeSync(STDERR);
    } catch {
      // The number is free all the same.
    }
    // This takes the lowest free number.
    openSync(devNull, 'w');
  }
}
