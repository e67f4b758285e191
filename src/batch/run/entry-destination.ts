import type { Entry, Notice } from '../../api/results.js';
import { noLineFor } from '../../download/checksums.js';
import type { Destination, Target } from '../../download/destination/destination.js';
import { parseChecksum } from '../../integrity/checksum.js';
import { redactUrl } from '../../url/url.js';
import { absoluteIn } from '../plan/placement.js';
import type { ListChecksums } from './list-checksums.js';

/** What a batch or a queue worker knows of an entry. Paths are relative to `dir`. */
interface Plan extends Pick<Destination, 'etag' | 'recognise' | 'onFetched'> {
  entry: Entry;
  url: URL;
  dir: string;
  /** Reserved before the first request, so that two processes never fetch one entry. */
  path: string;
  /** Chooses the path if the server names the file. Absent when `path` is final. */
  pathFor: ((name: string) => Promise<string>) | undefined;
  /** Covers an entry that has no checksum of its own. */
  checksums: ListChecksums | undefined;
  onNotice: ((notice: Notice) => void) | undefined;
}

export function entryDestination(plan: Plan): Destination {
  const { entry, url, dir, pathFor, checksums, etag, recognise, onFetched } = plan;
  let checksum = entry.checksum === undefined ? undefined : parseChecksum(entry.checksum);
  const targetAt = (path: string): Target => {
    checksum ??= checksums?.find(path, url);
    return { path: absoluteIn(dir, path), checksum };
  };
  return {
    size: entry.size,
    hasChecksums: checksum !== undefined || checksums !== undefined,
    etag,
    recognise,
    onFetched,
    guess() {
      const { path, checksum } = targetAt(plan.path);
      return { path, checksum, isReserved: true };
    },
    async choose(serverName) {
      const path = pathFor ? await pathFor(serverName()) : plan.path;
      const target = targetAt(path);
      if (checksums && !checksum) plan.onNotice?.({ kind: 'warning', message: noLineFor(path), url: redactUrl(url) });
      return target;
    },
  };
}
