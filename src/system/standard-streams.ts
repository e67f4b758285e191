import { fstatSync, type Stats } from 'node:fs';

/** What stdin, stdout or stderr leads to. Undefined where the system will not say, as Windows may of a handle. */
export function streamStats(fd: number): Stats | undefined {
  try {
    return fstatSync(fd);
  } catch {
    return undefined;
  }
}
