import { hash } from 'node:crypto';
import type { Signal } from '../../async/abort.js';
import type { Resource } from '../../http/resource.js';
import { formatChecksum } from '../../integrity/checksum.js';
import { checkPieces } from '../../storage/partial/check-pieces.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import type { Sample } from '../../storage/partial/piece-table.js';
import type { Identity, ResumeState } from '../../storage/partial/sidecar.js';
import type { ContentCheck } from '../content/content-check.js';
import { SNIFFED_BYTES } from '../content/sniff.js';
import { expectedOf } from '../proof.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import { compareVersions, type Evidence, withoutValidators } from './compare.js';
import { RESUME_SAMPLES, servesSamples, spread } from './samples.js';

interface Servers {
  resources: readonly Resource[];
  requester: Requester;
}

/**
 * Why the pieces of an earlier download cannot be taken for pieces of the file that is served now, if they cannot.
 * Throws if what is served is a refusal, for which they are not given up.
 */
export async function reasonToDiscard(
  partial: PartialFile,
  stored: ResumeState,
  opening: Opening,
  check: ContentCheck,
  { resources, requester }: Servers,
): Promise<string | undefined> {
  if (partial.foundSize === 0) return 'the partial file is gone';
  const { identity, table } = stored;
  if (table.has(0))
    check.recall(await partial.read(Buffer.alloc(Math.min(SNIFFED_BYTES, table.pieceSize)), 0), identity.encoding);
  const known = { ...evidenceOf(identity, table.size), content: check.content };
  const isMirror =
    known.url !== fingerprint(opening.resource.url) && resources.some(({ url }) => fingerprint(url) === known.url);
  const held = isMirror ? withoutValidators(known) : known;
  let offered = evidenceOf(identityOf(opening), opening.version.size);
  const hasChecksum = expectedOf(check.wanted, opening) !== undefined;
  if (compareVersions(held, offered, hasChecksum).verdict !== 'same') {
    offered = { ...offered, ...(await check.challenge(held, opening, 'What was downloaded earlier is kept.')) };
  }

  const { verdict } = compareVersions(held, offered, hasChecksum);
  const differs = held.url === offered.url ? 'the file on the server has changed' : 'it is of another file';
  if (verdict !== 'compare-bytes') return verdict === 'same' ? undefined : differs;
  if (!opening.served.isRange) return 'the server does not serve ranges';

  // The first response gives its turn at the host to the samples, since there may be only one.
  opening.leave();
  const samples = await soundSamples(partial, stored, requester.signal);
  const matches = await servesSamples(opening, samples, stored.seed, requester);
  if (matches === undefined) return 'the server refuses the requests that would show it to be this file';
  return matches ? undefined : differs;
}

/** What a sidecar stores of a version. */
export function identityOf({ resource, version, digest }: Opening): Identity {
  const { etag, modified, encoding, type } = version;
  return {
    source: fingerprint(resource.url),
    etag,
    modified,
    encoding,
    type,
    digest: digest && formatChecksum(digest),
  };
}

function evidenceOf({ source, digest, ...labels }: Identity, size: number): Evidence {
  return { ...labels, size, url: source, checksum: digest };
}

/** Stands for a URL without giving away its secrets. */
function fingerprint({ origin, pathname, search }: URL): string {
  return hash('sha256', origin + pathname + search);
}

/**
 * A damaged piece would differ from the server's bytes as another file's does, so it is dropped and not sampled.
 * Empty only if no piece is left.
 */
async function soundSamples(partial: PartialFile, stored: ResumeState, signal: Signal): Promise<Sample[]> {
  const { table } = stored;
  const pick = (): number[] => spread(Uint32Array.from(table.held()), RESUME_SAMPLES);
  const dropDamaged = async (indexes: Iterable<number>): Promise<boolean> => {
    const before = table.heldBytes;
    for await (const { index, bytes } of checkPieces(partial, stored, indexes)) {
      signal.throwIfAborted();
      if (!bytes) table.delete(index);
    }
    return table.heldBytes < before;
  };
  if (await dropDamaged(pick())) await dropDamaged(table.held());
  return pick().flatMap((index) => table.sampleOf(index) ?? []);
}
