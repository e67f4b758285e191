import { hash } from 'node:crypto';
import { RangefetchError } from '../../errors.js';
import type { Served } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import { formatChecksum } from '../../integrity/checksum.js';
import { checkPieces } from '../../storage/partial/check-pieces.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import type { Sample } from '../../storage/partial/piece-table.js';
import type { Identity, ResumeState } from '../../storage/partial/sidecar.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import { compareVersions, type Evidence, withoutValidators } from './compare.js';
import { fetchSample, samplesMatch, spread } from './samples.js';

const SAMPLES = 5;

interface Servers {
  resources: readonly Resource[];
  requester: Requester;
}

/** Why the pieces of an earlier download cannot be taken for pieces of the file that is served now, if they cannot. */
export async function reasonToDiscard(
  partial: PartialFile,
  stored: ResumeState,
  opening: Opening,
  hasChecksum: boolean,
  { resources, requester }: Servers,
): Promise<string | undefined> {
  if (partial.foundSize === 0) return 'the partial file is gone';
  const held = evidenceOf(stored.identity, stored.table.size);
  const offered = { ...evidenceOf(identityOf(opening), opening.version.size), isWholeBody: !opening.served.isRange };
  const isMirror = held.url !== offered.url && resources.some(({ url }) => fingerprint(url) === held.url);
  const { verdict } = compareVersions(isMirror ? withoutValidators(held) : held, offered, hasChecksum);

  if (verdict === 'not-the-file' && offered.type === 'text/html' && held.type !== offered.type) {
    throw new RangefetchError('BAD_RESPONSE', `${opening.response.url.host} sent a web page instead of the file.`, {
      hint: 'What was downloaded earlier is kept. A login may be needed, or the link may have expired.',
      transient: true,
    });
  }
  const differs = held.url === offered.url ? 'the file on the server has changed' : 'it is of another file';
  if (verdict !== 'compare-bytes') return verdict === 'same' ? undefined : differs;
  if (!opening.served.isRange) return 'the server does not serve ranges';

  // The first response gives its turn at the host to the samples, since there may be only one.
  opening.leave();
  const samples = await soundSamples(partial, stored, requester.signal);
  try {
    return (await serves(opening.resource, samples, stored, requester)) ? undefined : differs;
  } catch (error) {
    if (!(error instanceof RangefetchError) || error.transient || requester.signal.aborted) throw error;
    return 'the server refuses the requests that would show it to be this file';
  }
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

async function serves(
  resource: Resource,
  samples: Sample[],
  { table, seed }: ResumeState,
  requester: Requester,
): Promise<boolean> {
  const accepts = ({ version }: Served): boolean => version.size === table.size || version.size === Infinity;
  const sampling = { requester, resource, seed, signal: requester.signal, accepts };
  for (const sample of samples) {
    if (!samplesMatch([sample], [await requester.retry([resource], () => fetchSample(sample, sampling))])) return false;
  }
  return true;
}

/**
 * A damaged piece would differ from the server's bytes as another file's does, so it is dropped and not sampled.
 * Empty only if no piece is left.
 */
async function soundSamples(partial: PartialFile, stored: ResumeState, signal: AbortSignal): Promise<Sample[]> {
  const { table } = stored;
  const pick = (): number[] => spread(Uint32Array.from(table.held()), SAMPLES);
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
