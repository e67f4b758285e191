import { hashBytes } from '../integrity/hasher.js';
import { algorithmFor } from './checksums.js';
import type { ContentCheck } from './content/content-check.js';
import type { Network } from './fill.js';
import { expectedOf, type Proof, prove } from './proof.js';
import type { Reporter } from './reporter.js';
import type { Opening } from './requests/opener.js';
import type { Runtime } from './runtime.js';

/** Milliseconds. A body that takes longer is left to the scheduler, which shows progress and races a stall. */
const PATIENCE = 1000;

/** A file in memory. */
export interface Gathered {
  /** To be given back to the pool. */
  bytes: Buffer;
  proof: Proof;
}

/**
 * The short path: takes a file of less than one piece from its first response, and checks it. If it is not all there
 * and right, the result is undefined and the response is still unread, so a transfer can take over without a request.
 */
export async function gather(
  opening: Opening,
  check: ContentCheck,
  { limiter, opener, requester, resources }: Network,
  report: Reporter,
  { smallestPiece, buffers }: Pick<Runtime, 'smallestPiece' | 'buffers'>,
): Promise<Gathered | undefined> {
  const { served, version, response } = opening;
  const { size } = version;
  if (limiter || size === 0 || size >= smallestPiece || served.end !== size) return undefined;
  // A mirror that answered first may be stale, and a transfer compares it with the first URL.
  if (opening.resource !== resources[0]) return undefined;
  report.phase('downloading');
  const { bytes, isWhole } = await response.peek(size, requester.clock.real(PATIENCE), (held) => buffers.copy(held));
  if (!isWhole || bytes.length !== size) return undefined;

  check.inspect(bytes, opening);
  const algorithm = algorithmFor(expectedOf(check.wanted, opening), opener.terms.hash);
  const proof = prove(
    { size, algorithm, hex: algorithm && hashBytes(algorithm, bytes) },
    check.wanted,
    opening,
    report,
  );
  if (!proof) return undefined;
  opening[Symbol.dispose]();
  report.gathered(size);
  report.phase('verifying');
  return { bytes, proof };
}
