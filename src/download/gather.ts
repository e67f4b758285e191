import { hashBytes } from '../integrity/hasher.js';
import type { ContentCheck } from './content/content-check.js';
import type { Reservation } from './destination/reservation.js';
import type { Network } from './fill.js';
import { algorithmFor, type Proof, prove } from './proof.js';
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

type Store = Pick<Runtime, 'smallestPiece' | 'buffers'>;

interface Gathering {
  reservation: Pick<Reservation, 'partial' | 'usableBytes' | 'foundBytes'>;
  opening: Opening;
  check: ContentCheck;
  /** Whether a reader takes the bytes as they come. */
  hasReader: boolean;
  network: Network;
  report: Reporter;
  store: Store;
}

/** Whether what is on disk may make the first response's bytes needless. Less than a piece is not worth a request. */
export function mayResume({ foundBytes }: Gathering['reservation'], { smallestPiece }: Store): boolean {
  return foundBytes >= smallestPiece;
}

/**
 * The short path: takes a file of less than one piece from its first response, and checks it. If it is not all there
 * and right, the result is undefined and the response is still unread, so a transfer can take over without a request.
 */
export async function gather(gathering: Gathering): Promise<Gathered | undefined> {
  const { reservation, opening, check, network, report, store } = gathering;
  if (!suitsShortPath(gathering)) return undefined;
  // A small partial that is whole may have failed its checksum, and the response brings all of it anyway.
  if (reservation.foundBytes > 0 && (await reservation.partial.isPartWay())) return undefined;

  const { size } = opening.version;
  report.phase('downloading');
  const patience = network.requester.clock.real(PATIENCE);
  const { bytes, isWhole } = await opening.response.peek(size, patience, (held) => store.buffers.copy(held));
  if (!isWhole || bytes.length !== size) return undefined;

  check.inspect(bytes, opening);
  const algorithm = algorithmFor(check.wanted, opening);
  const proof = prove({ size, hex: algorithm && hashBytes(algorithm, bytes) }, check.wanted, opening, report);
  if (!proof) return undefined;
  opening[Symbol.dispose]();
  report.gathered(size);
  report.phase('verifying');
  return { bytes, proof };
}

function suitsShortPath({ reservation, opening, hasReader, network, store }: Gathering): boolean {
  const { size } = opening.version;
  if (size === 0 || size >= store.smallestPiece || opening.served.end !== size) return false;
  if (hasReader || network.limiter || reservation.usableBytes > 0 || mayResume(reservation, store)) return false;
  // A mirror that answered first may be stale, and a transfer compares it with the first URL.
  return opening.resource === network.resources[0];
}
