import { expect } from 'vitest';
import { start } from '../support/command.js';
import { bytes, MiB } from '../support/origin.js';
import { gatedServer, place } from '../support/saving.js';
import { scratch } from '../support/scratch.js';

const BODY = bytes(8 * MiB + 11);

/** As under `env -i`. Elsewhere than on Linux it needs a home for its native code, and is kept out of the real one. */
export const empty = () => ({ HOME: process.platform === 'linux' ? undefined : scratch() });

/** A download that has saved half of its file, and gets the rest after `server.release()`. */
export async function halfWay(env: object, command?: string[], at = place()) {
  const server = await gatedServer(BODY);
  const launch = () => start([server.url], at.dir, env, command);
  server.holdFrom(4 * MiB);
  const first = launch();
  await at.untilSaved(4 * MiB);
  const hasKernelLock = !at.names().includes('data.bin.partial.lock');
  async function finish({ ended } = first) {
    server.release();
    const { code, stderr } = await ended;
    expect(code, stderr).toBe(0);
    at.expectBytes(BODY);
    expect(at.names()).toEqual(['data.bin']);
    return stderr;
  }
  return { first, launch, hasKernelLock, finish };
}
