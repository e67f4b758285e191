import { constants } from 'node:os';
import { basename } from 'node:path';
import { getSystemErrorName } from 'node:util';
import type { Disk, DiskFile } from '../../src/storage/disk/disk.js';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';

/** An error as Node words it, so with no proper `code` for EDQUOT and others that it does not know. */
export function systemError(name: string) {
  const errno = -constants.errno[name];
  // Windows' numbers are libuv's own.
  const code = process.platform === 'win32' ? name : getSystemErrorName(errno);
  return Object.assign(new Error(code), { code, errno });
}

/** A stand-in that always fails with `code`. */
export const failing = (code: string) => () => Promise.reject(systemError(code));

/** Stand-ins for operations. Each is given the real operation, then its arguments. */
type Faults<Target> = {
  [Name in keyof Target]?: Target[Name] extends (...args: infer Args) => infer Result
    ? (real: Target[Name], ...args: Args) => Result
    : never;
};

/** The real disk, with faults in its own operations, in those on partials, and in those on sidecars. */
export function faultyDisk(faults: { disk?: Faults<Disk>; partial?: Faults<DiskFile>; sidecar?: Faults<DiskFile> }) {
  const open: Disk['open'] = async (path, mode) => {
    const file = await nodeDisk.open(path, mode);
    const kind = basename(path).split('.').at(-1);
    return withFaults(file, (kind === 'partial' && faults.partial) || (kind === 'resume' && faults.sidecar) || {});
  };
  return withFaults<Disk>({ ...nodeDisk, open }, faults.disk ?? {});
}

function withFaults<Target extends object>(target: Target, faults: Faults<Target>): Target {
  return new Proxy(target, {
    get(_, name) {
      if (typeof target[name] !== 'function') return target[name];
      const real = target[name].bind(target);
      return faults[name] ? (...args) => faults[name](real, ...args) : real;
    },
  });
}
