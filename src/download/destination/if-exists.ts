import type { IfExists } from '../../api/options.js';
import { parseHttpDate } from '../../http/http-date.js';
import { fileTime } from '../../http/last-modified.js';
import type { Checksum } from '../../integrity/checksum.js';
import type { ContentCheck } from '../content/content-check.js';
import { contentOf, SNIFFED_BYTES } from '../content/sniff.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import { compareVersions } from '../sameness/compare.js';
import { type Comparison, compareExisting, type ExistingFile } from '../sameness/existing-file.js';
import { compareUnfinished } from '../sameness/unfinished-file.js';

export interface Policy {
  ifExists: IfExists;
  /** Whether a file that another program left may be carried on. */
  continue: boolean;
}

/** A file that has the name already. */
export interface Occupant extends ExistingFile {
  /** Whether the control file of aria2 or axel lies beside it, which means that it has holes. */
  hasControlFile(): Promise<boolean>;
}

/** What can be told of a file that is there without asking the server. */
export async function judgeUnasked(
  occupant: Occupant,
  policy: Policy,
  size: number,
  checksum: Checksum | undefined,
): Promise<Comparison> {
  const comparison = byPolicy(policy) ?? (await compareExisting(occupant, { size }, checksum));
  return mayCarryOn(occupant, policy, comparison) ? { verdict: 'compare-bytes' } : comparison;
}

/** The same once it has answered. Throws if the answer is a refusal, for which no good file is given up. */
export async function judgeAgainst(
  occupant: Occupant,
  policy: Policy,
  opening: Opening,
  check: ContentCheck,
  requester: Requester,
): Promise<Comparison> {
  const decided = byPolicy(policy);
  if (decided) return decided;
  const { size, etag } = opening.version;
  const expected = check.wanted.checksum ?? opening.digest;
  const comparison = await compareExisting(
    occupant,
    { size, etag, modified: timeToCompare(occupant, opening) },
    expected,
  );
  if (occupant.kind !== 'file' || (comparison.verdict === 'same' && check.wanted.checksum)) return comparison;
  const start = await occupant.read(0, SNIFFED_BYTES);
  if (comparison.verdict === 'same') {
    // An earlier release may have saved the very page that is still being served.
    check.inspect(start, opening);
    return comparison;
  }
  // With a checksum, nothing else can take its place.
  const held = { size: occupant.size, content: contentOf(start, opening.version.encoding) };
  if (held.content && !check.wanted.checksum)
    await check.challenge(held, opening, 'The file that is there was left alone.');
  if (!policy.continue || occupant.size > size || isOutdated(occupant, opening)) return comparison;
  if (await occupant.hasControlFile()) return { verdict: 'unfinished', usableBytes: 0 };
  return expected && occupant.size === size ? comparison : compareUnfinished(occupant, opening, requester);
}

function byPolicy({ ifExists }: Policy): Comparison | undefined {
  if (ifExists === 'skip') return { verdict: 'same' };
  return ifExists === 'overwrite' ? { verdict: 'changed', why: 'it is to be replaced' } : undefined;
}

function mayCarryOn({ kind }: Occupant, policy: Policy, { verdict }: Comparison): boolean {
  return policy.continue && policy.ifExists !== 'overwrite' && kind === 'file' && verdict === 'changed';
}

/** Samples cannot clear a file that was written before the server's was, or under another ETag. */
function isOutdated({ etag, modified }: Occupant, { version }: Opening): boolean {
  const isRetagged =
    compareVersions({ size: Infinity, etag }, { size: Infinity, etag: version.etag }).verdict === 'changed';
  return isRetagged || modified + 2000 < (fileTime(version.modified) ?? 0);
}

/** An absurd time is not given to a file, so that it differs says nothing. */
function timeToCompare(occupant: Occupant, { version: { modified } }: Opening): string | undefined {
  return fileTime(modified) !== undefined || parseHttpDate(modified) === occupant.modified ? modified : undefined;
}
