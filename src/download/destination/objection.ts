import { RangefetchError } from '../../errors.js';
import type { Served } from '../../http/judge.js';
import { checkPieces } from '../../storage/partial/check-pieces.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import type { ResumeState } from '../../storage/partial/sidecar.js';
import { expectationOf } from '../expectation.js';
import type { Job } from '../job.js';
import { withRetries } from '../requests/ask.js';
import type { Opening } from '../requests/open.js';
import { hasValidator, relate } from '../requests/versions.js';
import { fingerprint, identityOf } from '../sinks/file-sink.js';
import type { Sample } from '../sinks/sink.js';
import { fetchSample, spread } from '../transfer/samples.js';

const SAMPLES = 5;

/** Why the stored pieces cannot be taken for pieces of the file that is served now, if there is a reason. */
export async function findObjection(
  job: Job,
  partial: PartialFile,
  state: ResumeState,
  opening: Opening,
): Promise<string | undefined> {
  const { identity, table, seed } = state;
  if (partial.foundSize === 0) return 'the partial file is gone';
  const now = identityOf(opening);
  const isSameUrl = identity.source === now.source;
  const isMirror = !isSameUrl && job.addresses.some(({ url }) => fingerprint(url) === identity.source);
  const then = { ...identity, size: table.size, ...(isMirror && { etag: undefined, modified: undefined }) };
  const relation = relate(then, opening.served, expectationOf(job, opening) !== undefined);

  if (relation === 'alien' && now.type === 'text/html' && identity.type !== now.type) {
    throw new RangefetchError('BAD_RESPONSE', `${opening.response.url.host} sent a web page instead of the file.`, {
      hint: 'What was downloaded earlier is kept. A login may be needed, or the link may have expired.',
      transient: true,
    });
  }
  const differs = isSameUrl ? 'the file on the server has changed' : 'it is of another file';
  const hasOtherDigest = identity.digest?.split(':')[0] === now.digest?.split(':')[0] && identity.digest !== now.digest;
  if (relation === 'alien' || relation === 'changed' || hasOtherDigest) return differs;
  if (relation === 'same' && isSameUrl && hasValidator(then)) return undefined;
  if (!opening.served.isRange) return 'the server does not serve ranges';

  // The first response has given its turn at the host to the samples, since there may be only one.
  opening.leave();
  const { resource } = opening.address;
  const accepts = ({ version }: Served): boolean => version.size === table.size || version.size === Infinity;
  const samples = await soundSamples(job, partial, state);
  try {
    for (const sample of samples) {
      const { crc } = await withRetries(job, [resource], () =>
        fetchSample(job, sample, { resource, seed, signal: job.signal, accepts }),
      );
      if (crc !== sample.crc) return differs;
    }
  } catch (error) {
    if (!(error instanceof RangefetchError) || error.transient || job.failure) throw error;
    return 'the server refuses the requests that would show it to be this file';
  }
  return undefined;
}

/** A damaged entry would differ from the server's bytes as another file's does, so it must not be a sample. */
async function soundSamples(job: Job, partial: PartialFile, state: ResumeState): Promise<Sample[]> {
  const { table } = state;
  const pick = (): Sample[] => spread(table.held(), (index) => table.sampleOf(index), SAMPLES);
  const dropDamaged = async (indexes: Iterable<number>): Promise<boolean> => {
    const before = table.heldBytes;
    for await (const { index, bytes } of checkPieces(partial, state, indexes)) {
      job.throwIfFailed();
      if (!bytes) table.delete(index);
    }
    return table.heldBytes < before;
  };
  if (await dropDamaged(pick().map(({ start }) => start / table.pieceSize))) await dropDamaged(table.held());
  return pick();
}
