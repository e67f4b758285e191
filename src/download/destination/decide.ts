import type { IfExists } from '../../api/options.js';
import { type Algorithm, type Checksum, formatChecksum } from '../../integrity/checksum.js';
import { looksAsSaved, type SavedFile, type ServedVersion } from '../../journal/record.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { compareVersions, type Judgement } from '../sameness/compare.js';
import type { Likeness } from '../sameness/file-samples.js';

/** The last record under a name, and whose it is. `perhaps` is one that only the server can tie to this entry. */
export interface Recorded {
  saved: SavedFile & { state?: 'finished' | 'damaged' };
  owner: 'this' | 'perhaps' | 'other';
  /** Whether it is enough, without a word from the server. */
  isTrusted?: boolean;
}

/** What is known so far of a file that has the name already. `decide` asks for what it lacks. */
export interface Facts {
  ifExists: IfExists;
  /** Whether a file that another program began may be carried on. */
  carriesOn?: boolean;
  /** What the user or a listing says of the file. */
  wanted: { size?: number; etag?: string; checksum?: Checksum };
  file: Pick<FileInfo, 'kind' | 'size' | 'modified'> & { inode?: number };
  recorded?: Recorded;
  /** Those that have been taken of it. */
  hashes?: Partial<Record<Algorithm, string>>;
  /** The server's first response. `head` is how the start of its body compares. */
  answer?: { size: number; served: ServedVersion; digest?: Checksum; head: Likeness };
  samples?: Likeness | 'holes';
}

export interface Keep extends Pick<SavedFile, 'checksum' | 'verifiedBy'> {
  action: 'keep';
  /** `record`: it is the file that was saved, and may be out of date. `nothing`: the user said to skip it. */
  by: 'evidence' | 'record' | 'nothing';
  served: ServedVersion;
}

/** `download` is for the whole file, whose hash then decides. */
export type Ask =
  { action: 'ask'; for: 'hash'; algorithm: Algorithm } | { action: 'ask'; for: 'server' | 'samples' | 'download' };

type Finding = Keep | Ask | { action: 'refuse'; why: string };

/** With `usableBytes`, so much of the start of the old file can be taken over. */
export type Decision = Finding | { action: 'replace'; usableBytes?: number; isDamaged?: true } | { action: 'rename' };

const REPLACE = { action: 'replace' } as const;
const UNSEEN: Partial<Record<IfExists, Decision>> = {
  skip: { action: 'keep', by: 'nothing', served: {} },
  overwrite: REPLACE,
  rename: { action: 'rename' },
};
const OTHER_BYTES = refuse("its bytes are not those of the server's file");

/** The one rule for a file that is there, for lone files, batches, dry runs and queue workers. It does no I/O. */
export function decide(facts: Facts): Decision {
  const { ifExists, recorded } = facts;
  if (recorded?.saved.state === 'damaged' && recorded.owner === 'this') return { ...REPLACE, isDamaged: true };
  const isIntact = recorded !== undefined && checkRecord(facts, recorded);
  if (typeof isIntact === 'object') return isIntact;
  const held = isIntact ? recorded : undefined;

  // To skip what is known to be another entry's file would pass it off as this one's.
  const unseen = ifExists === 'skip' && held?.owner === 'other' ? undefined : UNSEEN[ifExists];
  if (unseen) {
    const finding = held && judgeUnasked(facts, held);
    return finding && finding.action !== 'refuse' ? finding : unseen;
  }
  const mayReplace = ifExists === 'update';
  const unasked = judgeUnasked(facts, held);
  if (!unasked && mayReplace && held?.owner === 'other') return REPLACE;
  const finding = unasked ?? judgeAnswer(facts, held);
  if (finding.action === 'refuse') return carryOn(facts, held) ?? (mayReplace ? REPLACE : finding);
  return mayReplace && finding.action === 'ask' && finding.for === 'download' ? REPLACE : finding;
}

/** Whether the file is still the one that was saved. Copying or touching it changes its looks and not its hash. */
function checkRecord({ file, hashes }: Facts, { saved }: Recorded): boolean | Ask {
  if (file.kind !== 'file' || file.size !== saved.size || saved.state === 'damaged') return false;
  if (looksAsSaved(saved, file)) return true;
  const [algorithm, hex] = (saved.checksum?.split(':') ?? []) as [Algorithm?, string?];
  if (!algorithm) return false;
  return hashes?.[algorithm] === undefined ? { action: 'ask', for: 'hash', algorithm } : hashes[algorithm] === hex;
}

function judgeUnasked(facts: Facts, held: Recorded | undefined): Finding | undefined {
  const { file, wanted } = facts;
  if (file.kind !== 'file') return refuse('it is a link to nothing');
  if (wanted.size !== undefined && wanted.size !== file.size) return otherSize(file.size, wanted.size);
  if (wanted.checksum) return judgeHash(facts, held, wanted.checksum);
  if (held?.owner !== 'this') return undefined;
  if (wanted.etag !== undefined) return wanted.etag === held.saved.served.etag ? keep(facts, held) : undefined;
  return held.isTrusted ? { ...keep(facts, held), by: 'record' } : undefined;
}

function judgeAnswer(facts: Facts, held: Recorded | undefined): Finding {
  const { file, wanted, answer, samples } = facts;
  if (!answer) return { action: 'ask', for: 'server' };
  if (answer.size < Infinity && answer.size !== file.size) return otherSize(file.size, answer.size);
  if (answer.head === 'differs') return OTHER_BYTES;
  const { verdict, by } = compareValidators(facts, held, answer);
  const isOwn = held?.owner === 'this';
  const { digest } = answer;
  if (digest && (hashOf(facts, held, digest) || !isOwn || verdict !== 'same')) return judgeHash(facts, held, digest);
  if (answer.head === 'whole' || (isOwn && verdict === 'same')) return keep(facts, held);
  const hasSameHost = wanted.etag !== undefined || held?.saved.served.host === answer.served.host;
  if (isOwn && by === 'etag' && hasSameHost) return refuse('its ETag has changed');

  if (!samples) return { action: 'ask', for: 'samples' };
  if (samples === 'differs' || samples === 'holes') return OTHER_BYTES;
  // Two files may differ between the samples, so something else must speak for it too.
  const isHalfRight = isOwn && verdict === 'compare-bytes' && by !== undefined;
  const isCarriedOn = facts.carriesOn && !facts.recorded && samples === 'matches' && !isOutdated(facts, held);
  return verdict === 'same' || isHalfRight || isCarriedOn ? keep(facts, held) : { action: 'ask', for: 'download' };
}

/** A file without a record has only its time, which is the server's if we saved it. Another file's says nothing. */
function compareValidators(
  { file, recorded }: Facts,
  held: Recorded | undefined,
  { size, served }: NonNullable<Facts['answer']>,
): Judgement {
  if (recorded && (!held || held.owner === 'other')) return { verdict: 'compare-bytes' };
  const { etag, modified } = held ? held.saved.served : { etag: undefined, modified: file.modified };
  return compareVersions({ size: file.size, etag, modified }, { size, etag: served.etag, modified: served.modified });
}

function judgeHash(facts: Facts, held: Recorded | undefined, expected: Checksum): Finding {
  const hex = hashOf(facts, held, expected);
  if (hex === undefined) return { action: 'ask', for: 'hash', algorithm: expected.algorithm };
  if (hex !== expected.hex) return refuse('it has another hash');
  return { ...keep(facts, held), checksum: formatChecksum(expected), verifiedBy: expected.source };
}

function hashOf({ hashes }: Facts, held: Recorded | undefined, { algorithm }: Checksum): string | undefined {
  const recorded = held?.saved.checksum;
  return recorded?.startsWith(`${algorithm}:`) ? recorded.slice(algorithm.length + 1) : hashes?.[algorithm];
}

/** For a file that is not the one wanted, but may be the start of it that curl or wget left. */
function carryOn(facts: Facts, held: Recorded | undefined): Decision | undefined {
  const { file, answer, samples } = facts;
  if (!facts.carriesOn || file.kind !== 'file') return undefined;
  if (!answer) return { action: 'ask', for: 'server' };
  if (file.size > answer.size || isOutdated(facts, held)) return undefined;
  if (!samples) return { action: 'ask', for: 'samples' };
  if (samples === 'holes') return { ...REPLACE, usableBytes: 0 };
  if (samples === 'differs' || file.size === answer.size) return undefined;
  return { ...REPLACE, usableBytes: samples === 'matches' ? file.size : 0 };
}

/** Samples cannot clear a file that was written before the server's was, or under another ETag. */
function isOutdated({ file, answer }: Facts, held: Recorded | undefined): boolean {
  const [then, now] = [held?.saved.served, answer?.served];
  const { verdict } = compareVersions({ size: Infinity, etag: then?.etag }, { size: Infinity, etag: now?.etag });
  return verdict === 'changed' || file.modified + 2000 < (now?.modified ?? 0);
}

function keep({ answer }: Facts, held: Recorded | undefined): Keep {
  const own = held?.owner === 'other' ? undefined : held?.saved;
  const served = answer?.served ?? own?.served ?? {};
  return { action: 'keep', by: 'evidence', checksum: held?.saved.checksum, verifiedBy: own?.verifiedBy, served };
}

function otherSize(size: number, wanted: number): Finding {
  return refuse(`it has ${size} bytes, not ${wanted}`);
}

function refuse(why: string): Finding {
  return { action: 'refuse', why };
}
