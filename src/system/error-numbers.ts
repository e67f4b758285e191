import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';

/** Linux means to keep its ENOTSUPP to itself, but NFS and Cray's DVS pass it on. */
const KERNEL_ENOTSUPP = 524;

const REASONS: Record<string, string> = {
  EDQUOT: 'disk quota exceeded',
  ENOLCK: 'no locks available',
  ESTALE: 'stale file handle',
};

/**
 * The name of an error number as Node reports it, below zero. Node has no name for several that network filesystems
 * give, and calls EDQUOT "Unknown system error -122".
 */
export function nameOfErrno(errno: number): string | undefined {
  if (errno === -KERNEL_ENOTSUPP) return 'ENOTSUP';
  const [name] = getSystemErrorMap().get(errno) ?? Object.entries(constants.errno).find(([, n]) => n === -errno) ?? [];
  return name;
}

/** Words such as "no space left on device" for the name of a system error. */
export function reasonFor(code: string | undefined): string | undefined {
  return REASONS[code ?? ''] ?? [...getSystemErrorMap().values()].find(([name]) => name === code)?.[1];
}

export function isOutOfSpace(code: string | undefined): boolean {
  return code === 'ENOSPC' || code === 'EDQUOT';
}

/** An error like those of `node:fs`, for a call that was not made through it. */
export function systemError(code: string, syscall: string): Error {
  return Object.assign(new Error(`${code}: ${syscall} failed`), { code, syscall });
}
