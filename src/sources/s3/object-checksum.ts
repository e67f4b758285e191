import type { SourceResponse } from '../../api/source.js';
import { parseContentRange } from '../../http/content-range.js';
import { hasWholeObjectChecksums } from '../../integrity/server-checksum.js';

type Headers = SourceResponse['headers'];
type Stated = { checksum: string; verifiedBy: string } | undefined;

/** The bytes of each digest, the strongest first. */
const HASHES = { sha512: 64, sha256: 32, sha1: 20, md5: 16 };
const CRCS = { crc64nvme: 8, crc32c: 4, crc32: 4 };
/** AWS's directory buckets, Outposts and access points that change the bytes. */
const SPECIAL_BUCKET = /--(x|xa|ol|op)-s3$/;

/** The strongest hash in a response that is known to be one of the whole object. */
export function objectChecksum(head: SourceResponse, bucket: string): Stated {
  const { headers } = head;
  if (SPECIAL_BUCKET.test(bucket)) return undefined;
  const stated = isWhole(head) && hasWholeObjectChecksums(headers) ? headers : {};
  return amazonChecksum(stated, HASHES) ?? etagChecksum(headers) ?? amazonChecksum(stated, CRCS) ?? googleCrc(headers);
}

/** Whether a response without a checksum might have had one, had it been for the whole. */
export function mayHaveChecksumOfWhole(head: SourceResponse): boolean {
  return !isWhole(head) && head.headers['x-goog-hash'] === undefined;
}

function isWhole({ status, headers }: SourceResponse): boolean {
  const range = parseContentRange(headers['content-range'] ?? '');
  return status === 200 ? !range : range?.start === 0 && range.end === range.size;
}

function amazonChecksum(headers: Headers, lengths: Record<string, number>): Stated {
  return Object.entries(lengths)
    .map(([name, length]) => fromBase64(name, length, headers[`x-amz-checksum-${name}`], `x-amz-checksum-${name}`))
    .find(Boolean);
}

/** An ETag of 32 digits is an MD5 only on servers that promise it, and not with a key from KMS or the customer. */
function etagChecksum(headers: Headers): Stated {
  const hex = /^"([\da-f]{32})"$/.exec(headers.etag ?? '')?.[1];
  const encryption =
    headers['x-amz-server-side-encryption'] ?? headers['x-amz-server-side-encryption-customer-algorithm'];
  const isAmazon = headers.server === 'AmazonS3';
  const isCeph = headers['x-rgw-object-type'] === 'Normal';
  // Ceph also serves Swift's large objects, whose ETag is a hash of hashes without a sign of it.
  const isJoined = 'x-static-large-object' in headers || 'x-object-manifest' in headers;
  const isPlain = encryption === undefined || (isAmazon && headers['x-amz-server-side-encryption'] === 'AES256');
  return hex && isPlain && !isJoined && (isAmazon || isCeph)
    ? { checksum: `md5:${hex}`, verifiedBy: 'ETag' }
    : undefined;
}

/** An object that was composed of others has no MD5. Google's hashes are of the whole, also on a range. */
function googleCrc(headers: Headers): Stated {
  const [stored, sent] = [headers['x-goog-stored-content-encoding'], headers['content-encoding']];
  const digest = /\bcrc32c=([^\s,]+)/.exec(headers['x-goog-hash'] ?? '')?.[1];
  return (stored ?? 'identity') === (sent ?? 'identity') ? fromBase64('crc32c', 4, digest, 'x-goog-hash') : undefined;
}

function fromBase64(name: string, length: number, digest: string | undefined, verifiedBy: string): Stated {
  const bytes = /^[a-z\d+/]+=*$/i.test(digest ?? '') ? Buffer.from(digest as string, 'base64') : undefined;
  return bytes?.length === length ? { checksum: `${name}:${bytes.toString('hex')}`, verifiedBy } : undefined;
}
