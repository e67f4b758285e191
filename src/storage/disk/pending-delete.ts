import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../api/errors.js';

const DELAYS = [5, 20, 100, 400];

/**
 * Windows may keep the name of a removed file until its last handle is closed, and says EPERM to whoever uses the name
 * meanwhile. Rivals meet that at each other's partials and lock files, so a call is given a moment there.
 */
export function onceDeleted<Result>(call: () => Promise<Result>): Promise<Result> {
  return process.platform === 'win32' ? patiently(call) : call();
}

async function patiently<Result>(call: () => Promise<Result>): Promise<Result> {
  for (const delay of DELAYS) {
    try {
      return await call();
    } catch (error) {
      if (codeOf(error) !== 'EPERM') throw error;
      await sleep(delay);
    }
  }
  return call();
}
