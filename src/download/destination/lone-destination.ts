import { basename, join } from 'node:path';
import { nameInUrl } from '../../http/file-name.js';
import { type Checksums, findChecksum, requireChecksum } from '../checksums.js';
import { type Destination, fileNameFrom } from './destination.js';
import type { Output } from './output.js';

/** A file by itself: under the path that was given, or in a folder under the server's name. */
export function loneDestination({ kind, path }: Output, url: URL, checksums: Checksums): Destination {
  const isNamed = kind === 'file';
  const known = findChecksum(checksums, url, isNamed ? [basename(path)] : []);
  return {
    hasChecksums: checksums !== undefined,
    guess: () => ({
      path: isNamed ? path : join(path, fileNameFrom([nameInUrl(url)])),
      checksum: known,
      isReserved: isNamed,
    }),
    async choose(serverName) {
      const chosen = isNamed ? path : join(path, serverName());
      return { path: chosen, checksum: known ?? requireChecksum(checksums, url, [serverName(), basename(chosen)]) };
    },
  };
}
