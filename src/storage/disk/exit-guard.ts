import { fsyncSync } from 'node:fs';
import { codeOf } from '../../api/errors.js';
import type { Koffi } from './native-calls.js';

const STDERR = 2;

/**
 * koffi syncs stderr as the process ends, and hangs if that fails, as it does for a job's log that is over quota. C runs
 * its exit handlers newest first, so in that case one is added that ends the process before koffi's turn.
 */
export function guardExit(koffi: Koffi): void {
  process.once('exit', (code) => {
    if (canSyncStderr() || !process.getBuiltinModule('node:worker_threads').isMainThread) return;
    const libc = koffi.load(null);
    libc.func('int __cxa_atexit(void *, intptr_t, void *)')(libc.symbol('_exit'), code, null);
  });
}

function canSyncStderr(): boolean {
  try {
    fsyncSync(STDERR);
    return true;
  } catch (error) {
    // Pipes and terminals say EINVAL, or ENOTSUP on macOS, which koffi expects.
    return codeOf(error) === 'EINVAL' || (codeOf(error) === 'ENOTSUP' && process.platform === 'darwin');
  }
}
