import type { Served, Version } from '../../http/judge.js';

/**
 * - `same`: nothing says otherwise.
 * - `doubtful`: another CDN node, or another version. Comparing bytes will tell.
 * - `changed`: another version, or too likely one for a sample to clear it.
 * - `alien`: not the file at all, but an error page or another encoding of it.
 */
export type Relation = 'same' | 'doubtful' | 'changed' | 'alien';

/** The transfer has met bytes of another version, so what it holds cannot be completed. */
export class VersionChanged extends Error {}

/** How a response relates to the version being fetched. With `hasChecksum`, a wrong guess is caught at the end. */
export function relate(known: Version, served: Pick<Served, 'version' | 'isRange'>, hasChecksum: boolean): Relation {
  const seen = served.version;
  const lostValidators = hasValidator(known) && !hasValidator(seen);
  if (seen.encoding !== known.encoding || isErrorPage(known, seen)) return 'alien';
  if (
    !served.isRange &&
    seen.size !== known.size &&
    (seen.type !== known.type || (isResized(known, seen) && lostValidators))
  )
    return 'alien';
  if (isResized(known, seen)) return 'changed';
  if (lostValidators) return 'doubtful';

  const tags = agreement(opaqueTag(known.etag), opaqueTag(seen.etag));
  const times = agreement(known.modified, seen.modified);
  if (tags !== false && times !== false) return agreement(known.type, seen.type) === false ? 'doubtful' : 'same';
  const isStrongMatch = tags === true && !seen.etag?.startsWith('W/');
  return hasChecksum || times === true || isStrongMatch ? 'doubtful' : 'changed';
}

/** Error handlers send their page under any status, even under headers that were already set for the file. */
export function isErrorPage(known: Version, seen: Version): boolean {
  return seen.type === 'text/html' && known.type !== 'text/html';
}

export function isResized(known: Version, seen: Version): boolean {
  return seen.size !== known.size && seen.size < Infinity && known.size < Infinity;
}

export function hasValidator({ etag, modified }: Version): boolean {
  return etag !== undefined || modified !== undefined;
}

function agreement(a: string | undefined, b: string | undefined): boolean | undefined {
  return a === undefined || b === undefined ? undefined : a === b;
}

// Proxies weaken ETags on some responses and not on others, and some drop the quotes.
function opaqueTag(etag: string | undefined): string | undefined {
  return etag?.replace(/^W\/|"/g, '');
}
