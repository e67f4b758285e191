import { type Disk, type FileInfo, readAt } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { hashFile } from '../hash-file.js';
import type { Occupant } from './if-exists.js';

/** Those of aria2 and axel. */
const CONTROL_SUFFIXES = ['.aria2', '.st'];

/** Gives access to the file that is at `path`. `onHash` is told before all of it is read. */
export function occupantAt(
  disk: Disk,
  path: string,
  info: FileInfo,
  signal: AbortSignal,
  onHash: () => void,
): Occupant {
  return {
    ...info,
    hash(algorithm) {
      onHash();
      return hashFile(disk, path, algorithm, signal);
    },
    read: (position, length) => readAt(disk, path, Buffer.allocUnsafe(length), position).catch(failsTo('read', path)),
    async hasControlFile() {
      const looks = CONTROL_SUFFIXES.map((suffix) => disk.stat(path + suffix, 'no-follow').catch(() => undefined));
      return (await Promise.all(looks)).some(Boolean);
    },
  };
}
