import { invalidInput } from '../api/errors.js';
import { excerpt } from '../text/printable.js';
import { type Checksum, checksumOf, formatChecksum, parseChecksum, strongest } from './checksum.js';

/** The keys and titles that hashes stand under, in lower case and with letters and digits only. */
export const CHECKSUM_KEY =
  /^(?:file)?(?:(?:md5|sha(?:1|256|384|512)|blake2b?(?:512)?)(?:sum|hash|checksum|digest)?|b2sum|(?:checksum|hash|digest)(?:md5|sha\d+|blake2b?(?:512)?)?|integrity)$/;

export function isChecksumKey(name: string): boolean {
  return CHECKSUM_KEY.test(keyOf(name));
}

export function algorithmInKey(key: string): string | undefined {
  return /md5|sha(?:1|256|384|512)|blake2|b2sum/.exec(key)?.[0];
}

/**
 * The `checksum` of an entry or of options, which may also stand under a key such as `sha256`, as in a list. Of several
 * the strongest counts. Throws for one that is malformed or contradicts another.
 */
export function checksumAmong(fields: { checksum?: unknown }): unknown {
  const others: Checksum[] = [];
  for (const [name, value] of Object.entries(fields)) {
    if (name === 'checksum' || name === 'url' || !value || value === true) continue;
    const key = keyOf(name);
    if (!CHECKSUM_KEY.test(key)) continue;
    const algorithm = algorithmInKey(key);
    const text = Buffer.isBuffer(value) ? value.toString('hex') : String(value);
    const found = checksumOf(algorithm, text, 'checksum') ?? parseChecksum(text);
    if (found) others.push(found);
    else if (algorithm) throw invalidInput(`The ${excerpt(name)} is not a hash of that kind.`);
  }
  if (others.length === 0) return fields.checksum;
  const own = fields.checksum ? parseChecksum(String(fields.checksum)) : undefined;
  const best = strongest([own, ...others]) as Checksum;
  const isAtOdds = [own, ...others].some((other) => other?.algorithm === best.algorithm && other.hex !== best.hex);
  if (!isAtOdds && (own || !fields.checksum)) return formatChecksum(best);
  throw invalidInput('There are two different checksums.', 'Give only `checksum`.');
}

function keyOf(name: string): string {
  return name.toLowerCase().replace(/[\W_]/g, '');
}
